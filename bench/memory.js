import { randomBytes } from 'node:crypto';
import { ourLogin } from './logins.js';
import { range } from './support/figures.js';
import { load } from './support/load.js';
import { DATABASES, newDatabase, startOurs } from './support/stage.js';

const BATCH = 20_000;
const megabytes = (bytes) => `${(bytes / 1e6).toFixed(1)} MB`;

/** Each login comes with one request that must fail: junk, or a token with a `kid` of its own. */
function batch(simulator) {
  return range(BATCH, (n) => {
    const token = simulator.apple.identityToken();
    const header = Buffer.from(
      JSON.stringify({ alg: 'RS256', kid: randomBytes(8).toString('hex') }),
    );
    const bad =
      n % 2
        ? randomBytes(300).toString('base64url')
        : token.replace(/^[^.]+/, header.toString('base64url'));
    return [ourLogin(token), ourLogin(bad)];
  }).flat();
}

export async function memory(simulator) {
  console.log('\nMemory after 200,000 logins and as many bad tokens, against the first 20,000');
  const stages = [];
  for (const kind of DATABASES) {
    const database = await newDatabase(kind);
    stages.push({
      kind,
      database,
      server: await startOurs(simulator, database),
      logins: 0,
      samples: [],
    });
  }
  for (let round = 0; round < 10; round++) {
    const requests = batch(simulator);
    for (const stage of stages) {
      stage.logins += (await load(stage.server.port, requests)).succeeded;
      if (round === 0 || round === 9) stage.samples.push(await stage.server.memory());
    }
  }
  for (const { kind, database, server, logins, samples } of stages) {
    const [first, last] = samples;
    console.log(
      `  ${kind}, ${logins} logins: heap ${megabytes(last.heapUsed)} against ${megabytes(first.heapUsed)}, ` +
        `${(last.heapUsed / first.heapUsed).toFixed(2)}x; resident ${megabytes(last.rss)}, at most ${megabytes(last.peakRss)}`,
    );
    await server.stop();
    await database.drop();
  }
}
