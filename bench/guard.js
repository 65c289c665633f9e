import { inTurns, printRates, range } from './support/figures.js';
import { httpRequest, rate } from './support/load.js';
import { DATABASES, newDatabase, startOurs } from './support/stage.js';

export async function guard(simulator) {
  console.log('\nA route behind SessionGuard, against the same route unguarded');
  for (const kind of DATABASES) {
    const database = await newDatabase(kind);
    const server = await startOurs(simulator, database);
    const tokens = [];
    while (tokens.length < 1000) {
      const body = new URLSearchParams({ identityToken: simulator.apple.identityToken() });
      const answer = await fetch(`http://127.0.0.1:${server.port}/auth/apple/login`, {
        method: 'POST',
        body,
      });
      tokens.push((await answer.json()).accessToken);
    }
    const sides = ['/guarded', '/open'].map((path) => {
      const requests = range(12_000, (n) =>
        httpRequest('GET', path, { token: tokens[n % tokens.length] }),
      );
      return () => rate(server.port, requests);
    });
    await inTurns(1, sides);
    printRates(`${kind}, 1,000 sessions`, ...(await inTurns(7, sides)));
    await server.stop();
    await database.drop();
  }
}
