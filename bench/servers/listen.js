import { setTimeout as sleep } from 'node:timers/promises';

export const settings = JSON.parse(process.argv[2]);

/** Listens, tells the parent the port, answers its questions about memory, and ends with it. */
export async function listen(app) {
  await app.listen(0, '127.0.0.1');
  process.on('disconnect', () => process.exit());
  process.on('message', async () => {
    for (let pass = 0; pass < 3; pass++) await sleep(50, globalThis.gc());
    process.send({ ...process.memoryUsage(), peakRss: process.resourceUsage().maxRSS * 1024 });
  });
  process.send({ port: app.getHttpServer().address().port });
}
