import { randomBytes, randomUUID } from 'node:crypto';
import { exchanged, ourLogin, ourLogins } from './logins.js';
import { readyApple } from './support/apple.js';
import { range } from './support/figures.js';
import { load } from './support/load.js';
import { DATABASES, newDatabase, startOther, startOurs } from './support/stage.js';

const BATCH = 10_000;
const BATCHES = 4;
const megabytes = (bytes) => `${(bytes / 1e6).toFixed(1)} MB`;

/** Each login comes with one request that must fail: junk, or a token with a `kid` of its own. */
function batch(simulator, endpoint) {
  const { recommended } = ourLogins(simulator, endpoint);
  const token = simulator.apple.identityToken();
  return range(BATCH, (n) => {
    const header = Buffer.from(
      JSON.stringify({ alg: 'RS256', kid: randomBytes(8).toString('hex') }),
    );
    const bad =
      n % 2
        ? randomBytes(300).toString('base64url')
        : token.replace(/^[^.]+/, header.toString('base64url'));
    return [recommended(randomUUID()), ourLogin(bad)];
  }).flat();
}

/** Sends all batches, and stops the server. Gives its memory after the first and the last. */
async function under(server, nextBatch, settled) {
  const samples = [];
  for (let round = 1; round <= BATCHES; round++) {
    const { succeeded } = await load(server.port, nextBatch(), settled);
    if (succeeded !== BATCH) console.log(`  (${succeeded} of ${BATCH} logins succeeded)`);
    if (round === 1 || round === BATCHES) samples.push(await server.memory());
  }
  await server.stop();
  return samples;
}

export async function memory(simulator) {
  console.log(`\nMemory under ${BATCHES * BATCH} logins and as many bad tokens, against the limit`);
  const forLimit = batch(simulator, await readyApple(simulator));
  const [, limit] = await under(await startOther('limit', simulator), () => forLimit);
  const endpoint = await readyApple(simulator);
  for (const kind of DATABASES) {
    const database = await newDatabase(kind);
    const server = await startOurs(simulator, database, { baseUrl: endpoint.baseUrl });
    const [first, last] = await under(
      server,
      () => batch(simulator, endpoint),
      () => exchanged(endpoint, database),
    );
    console.log(
      `  ${kind}: peak ${megabytes(last.peakRss)} against ${megabytes(limit.peakRss)}: ${(last.peakRss / limit.peakRss).toFixed(2)}x. ` +
        `Heap ${megabytes(first.heapUsed)} after the first ${BATCH}, and ${megabytes(last.heapUsed)} at the end`,
    );
    await database.drop();
  }
}
