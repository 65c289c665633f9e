import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Keyring } from '../dist/core/keyring.js';
import { newId } from '../dist/core/new-id.js';
import { exchanged, ourLogins } from './logins.js';
import { readyApple } from './support/apple.js';
import { inTurns, printRates, range, whole } from './support/figures.js';
import { rate } from './support/load.js';
import { DATABASES, newDatabase, startOurs } from './support/stage.js';

const BACKLOG = Number(process.env.BENCH_JOBS ?? 100_000);
const SIGN_UPS = Math.ceil(BACKLOG / 40);
const ROUNDS = 5;
const megabytes = (bytes) => `${whole(bytes / 2 ** 20)} MB`;

async function emptied(database, table, pause) {
  const isQueued = async () =>
    (await database.sql(`SELECT 1 FROM apple_auth_${table} LIMIT 1`)).length > 0;
  while (await isQueued()) await sleep(pause);
}

/** For each kind: its table, the columns that are its own, and a job's values and task. */
const kindsOf = ({ apple }) => ({
  revocation: {
    table: 'revocations',
    columns: 'provider',
    job: (userId) => [
      "'apple'",
      { userId, subject: randomUUID(), grant: { [apple.bundleId]: `r${randomUUID()}` } },
    ],
  },
  event: {
    table: 'jobs',
    columns: 'kind, owner',
    job: (userId) => [
      `'event', '${userId}'`,
      { type: 'delete', id: newId(), user: { id: userId, identities: [] } },
    ],
  },
});

async function backlog(simulator, endpoint, kind, [name, { table, columns, job }]) {
  const database = await newDatabase(kind);
  const start = () =>
    startOurs(simulator, database, { baseUrl: endpoint.baseUrl }, { hasHook: true });
  const idle = await start();
  const before = await idle.memory();
  await idle.stop();

  const keyring = new Keyring(simulator.options().secret, []);
  const row = () => {
    const [own, task] = job(newId());
    return `('${newId()}', '${keyring.seal(name, task)}', 1, ${Date.now()}, ${Date.now()}, ${own})`;
  };
  for (let stored = 0; stored < BACKLOG; stored += 500) {
    await database.sql(
      `INSERT INTO apple_auth_${table} (id, payload, attempts, created_at, due_at, ${columns})
       VALUES ${range(Math.min(500, BACKLOG - stored), row).join()}`,
    );
  }

  const revoked = endpoint.revoked();
  const server = await start();
  const startedAt = performance.now();
  await emptied(database, table, 100);
  const perSecond = BACKLOG / ((performance.now() - startedAt) / 1000);
  const calls = endpoint.revoked() - revoked;
  if (name === 'revocation' && calls < BACKLOG) throw new Error(`Apple had only ${calls} calls.`);
  const after = await server.memory();
  console.log(
    `  ${`${kind}, ${name}s`.padEnd(44)}${whole(perSecond)}/s. Peak RSS ${megabytes(after.peakRss)}, ` +
      `heap ${megabytes(after.heapUsed)} after, ${megabytes(before.heapUsed)} idle`,
  );
  await server.stop();
  await database.drop();
}

/** Both sides have a hook that returns at once. The time runs until every job is erased. */
async function signUps(simulator, endpoint, kind) {
  const ways = ourLogins(simulator, endpoint);
  const stage = async (durableEvents) => {
    const database = await newDatabase(kind);
    const more = { hasHook: true, durableEvents };
    const server = await startOurs(simulator, database, { baseUrl: endpoint.baseUrl }, more);
    return { database, server };
  };
  const stages = [await stage(true), await stage(false)];
  for (const way of ['recommended', 'token alone']) {
    const sides = stages.map(({ database, server }) => () => {
      const requests = range(SIGN_UPS, () => ways[way](randomUUID()));
      const settled = () => exchanged(endpoint, database).then(() => emptied(database, 'jobs', 5));
      return rate(server.port, requests, settled);
    });
    const [durable, plain] = (await inTurns(ROUNDS + 1, sides)).map((rounds) => rounds.slice(1));
    printRates(`${kind}, ${way}`, durable, plain);
  }
  for (const { database, server } of stages) await server.stop().then(database.drop);
}

export async function jobs(simulator) {
  const endpoint = await readyApple(simulator);
  console.log(`\nA backlog of ${whole(BACKLOG)} jobs, one instance, from its start`);
  for (const kind of DATABASES) {
    for (const entry of Object.entries(kindsOf(simulator)))
      await backlog(simulator, endpoint, kind, entry);
  }
  console.log('\nSign-ups with durableEvents, against without');
  for (const kind of DATABASES) await signUps(simulator, endpoint, kind);
}
