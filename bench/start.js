import { inTurns, median, ratio, whole } from './support/figures.js';
import { DATABASES, newDatabase, startOurs, startServer } from './support/stage.js';

const ROUNDS = 11;

const timed = (start) => async () => {
  const before = performance.now();
  const server = await start();
  const time = performance.now() - before;
  await server.stop();
  return time;
};

export async function start(simulator) {
  console.log('\nFrom a new process to listening, against the same app without the module');
  const [kind] = DATABASES;
  const database = await newDatabase(kind);
  const { apple } = simulator.options();
  const sides = {
    [`the whole login on ${kind}`]: () => startOurs(simulator, database),
    verifyOnly: () => startServer('ours', { apple, verifyOnly: true }),
    bare: () => startServer('bare', {}),
  };
  // The first round makes the tables.
  const samples = (await inTurns(ROUNDS + 1, Object.values(sides).map(timed))).map((all) =>
    all.slice(1),
  );
  const bare = samples.pop();
  for (const [place, times] of samples.entries()) {
    const label = Object.keys(sides)[place].padEnd(44);
    console.log(
      `  ${label}${whole(median(times))} ms against ${whole(median(bare))} ms: ${ratio(times, bare)}`,
    );
  }
  await database.drop();
}
