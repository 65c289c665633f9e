import { createHash, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { readyApple } from './support/apple.js';
import { inTurns, printRates, range } from './support/figures.js';
import { httpRequest, rate } from './support/load.js';
import { DATABASES, newDatabase, startOther, startOurs } from './support/stage.js';

const ROUNDS = 5;
const PATH = '/auth/apple/login';

export const ourLogin = (identityToken) => httpRequest('POST', PATH, { body: { identityToken } });

/** What a client sends for a subject. `recommended` adds the code, a nonce and an Idempotency-Key. */
export function ourLogins({ apple }, endpoint) {
  const withCode = (subject, nonce, key) => {
    const hashed = nonce && createHash('sha256').update(nonce).digest('hex');
    const identityToken = apple.identityToken({ subject, nonce: hashed });
    const body = { identityToken, authorizationCode: endpoint.codeFor(identityToken), nonce };
    return httpRequest('POST', PATH, { body, key });
  };
  return {
    recommended: (subject) => withCode(subject, randomUUID(), randomUUID()),
    'token alone': (subject) => ourLogin(apple.identityToken({ subject })),
  };
}

/** Until Apple has had every code, and every grant is stored. */
export async function exchanged(endpoint, database) {
  const isQueued = async () =>
    (await database.sql('SELECT 1 FROM apple_auth_exchanges LIMIT 1')).length > 0;
  while (endpoint.unexchanged() > 0 || (await isQueued())) await sleep(5);
}

/** Round 0 warms a side up. Asked again, a round has the same people, who then return. */
function side(server, request, count, untilSettled) {
  const people = range(ROUNDS + 1, () => range(count, () => randomUUID()));
  return (round) => rate(server.port, people[round].map(request), untilSettled);
}

/** Starts the contenders, and prints the first's rates against each other's. */
async function compare(simulator, starters) {
  const endpoint = await readyApple(simulator);
  const ways = ourLogins(simulator, endpoint);
  const ours = async (kind, more) => {
    const database = await newDatabase(kind);
    const server = await startOurs(simulator, database, { baseUrl: endpoint.baseUrl }, more);
    const settled = () => exchanged(endpoint, database);
    return {
      server,
      database,
      sides: Object.values(ways).map((way) => side(server, way, 2000, settled)),
    };
  };
  const names = Object.keys(starters);
  const contenders = [];
  for (const name of names) contenders.push(await starters[name](ours, ways));
  for (const visit of ['first', 'returning']) {
    const all = await inTurns(
      ROUNDS + 1,
      contenders.flatMap(({ sides }) => sides),
    );
    const [mine, ...others] = contenders.map(({ sides }) =>
      all.splice(0, sides.length).map((rounds) => rounds.slice(1)),
    );
    for (const [at, theirs] of others.entries()) {
      console.log(`\nLogins over HTTP: ${names[0]} against ${names[at + 1]}`);
      for (const [place, way] of Object.keys(ways).entries()) {
        printRates(`${visit}, ${way}`, mine[place], theirs[place] ?? theirs[0]);
      }
    }
  }
  for (const { server, database } of contenders) {
    await server.stop();
    await database?.drop();
  }
}

/** The first database against the limit, the other databases, and the build at BENCH_BESIDE. */
export function logins(simulator) {
  const [first, ...others] = DATABASES;
  const { BENCH_BESIDE } = process.env;
  return compare(simulator, {
    [first]: (ours) => ours(first),
    async 'the limit'(_, ways) {
      const server = await startOther('limit', simulator);
      return { server, sides: [side(server, ways['token alone'], 2000)] };
    },
    ...Object.fromEntries(others.map((kind) => [kind, (ours) => ours(kind)])),
    ...(BENCH_BESIDE && {
      [BENCH_BESIDE]: (ours) => ours(first, { build: pathToFileURL(BENCH_BESIDE).href }),
    }),
  });
}

export function rival(simulator) {
  const kind = DATABASES.find((name) => name !== 'mysql');
  const request = (subject) =>
    httpRequest('POST', '/api/auth/sign-in/social', {
      body: { provider: 'apple', idToken: { token: simulator.apple.identityToken({ subject }) } },
    });
  return compare(simulator, {
    [kind]: (ours) => ours(kind),
    async 'better-auth'() {
      const database = await newDatabase(kind);
      const server = await startOther('better-auth', simulator, { databaseUrl: database.url });
      return { server, database, sides: [side(server, request, 400)] };
    },
  });
}
