import { setTimeout as sleep } from 'node:timers/promises';

export const settings = JSON.parse(process.argv[2]);

/** Listens, tells the parent the port, answers its questions about memory, and ends with it. */
export async function listen(app) {
  await app.listen(0, '127.0.0.1');
  process.on('disconnect', () => process.exit());
  // Sampled, because on Linux `maxRSS` starts at the size of the process that forked this one.
  let peakRss = 0;
  setInterval(() => (peakRss = Math.max(peakRss, process.memoryUsage.rss())), 50);
  process.on('message', async () => {
    for (let pass = 0; pass < 3; pass++) await sleep(50, globalThis.gc());
    process.send({ ...process.memoryUsage(), peakRss });
  });
  process.send({ port: app.getHttpServer().address().port });
}
