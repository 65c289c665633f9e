import { randomUUID } from 'node:crypto';
import { inTurns, printRates, range } from './support/figures.js';
import { httpRequest, rate } from './support/load.js';
import { DATABASES, newDatabase, startOurs, startServer } from './support/stage.js';

const ROUNDS = 5;

export const ourLogin = (identityToken) =>
  httpRequest('POST', '/auth/apple/login', { body: { identityToken } });
const theirLogin = (token) =>
  httpRequest('POST', '/api/auth/sign-in/social', {
    body: { provider: 'apple', idToken: { token } },
  });

export async function logins(simulator) {
  console.log('\nLogins over HTTP, against better-auth');
  const { apple } = simulator;
  for (const kind of DATABASES) {
    const databases = [await newDatabase(kind), await newDatabase(kind)];
    const ours = await startOurs(simulator, databases[0]);
    const theirs = await startServer('better-auth', {
      databaseUrl: databases[1].url,
      keys: apple.keys.document,
      clientId: apple.bundleId,
      secret: simulator.options().secret,
    });
    // Each side gets about two seconds of work a round. Round 0 warms it up.
    const sides = [
      [ours, ourLogin, 3000],
      [theirs, theirLogin, 500],
    ].map(([server, request, count]) => {
      const people = range(ROUNDS + 1, () => range(count, () => randomUUID()));
      return (round) =>
        rate(
          server.port,
          people[round].map((subject) => request(apple.identityToken({ subject }))),
        );
    });
    for (const visit of ['first', 'returning']) {
      const samples = await inTurns(ROUNDS + 1, sides);
      printRates(`${kind}, ${visit} logins`, ...samples.map((rounds) => rounds.slice(1)));
    }
    await Promise.all([ours.stop(), theirs.stop()]);
    for (const database of databases) await database.drop();
  }
}
