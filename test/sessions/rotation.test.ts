import { jest } from '@jest/globals';
import { AuthStore } from 'nestjs-apple-auth';
import { boot, sharedSimulator } from '../support/app.js';
import { claimsOf, outcome } from '../support/client.js';
import { SECOND } from '../support/clock.js';

const simulator = await sharedSimulator();
const REUSED = '401 refresh_token_reused';

/** `tokens[n]` is the session's token of generation n. The clock moves only by `wait`. */
async function start(options) {
  const api = await boot(simulator, options);
  const clock = jest.spyOn(Date, 'now').mockReturnValue(Date.now());
  const tokens = [await api.auth.startSession({ userId: 1, method: 'password' })];
  return {
    api,
    tokens,
    store: api.app.get(AuthStore),
    wait: (ms) => clock.mockReturnValue(Date.now() + ms),
    use: async (generation) => outcome(await api.refresh(tokens[generation])),
    async rotate(count = 1) {
      while (count-- > 0) tokens.push(await api.auth.refresh(tokens.at(-1).refreshToken));
    },
  };
}

it('gives each token 10 s of grace from its own use, and the latest token as the answer', async () => {
  const { api, tokens, wait, use, rotate } = await start();
  await rotate();
  wait(5 * SECOND);
  await rotate(3);
  wait(5 * SECOND);
  expect((await api.refresh(tokens[0])).body.refreshToken).toBe(tokens[4].refreshToken);
  wait(1);
  expect([await use(1), await use(0)]).toEqual(['200', REUSED]);
});

it("neither renews nor takes an older token's grace when a lost answer is repeated", async () => {
  const { wait, use, rotate } = await start();
  await rotate();
  wait(6 * SECOND);
  await rotate();
  expect([await use(1), await use(0)]).toEqual(['200', '200']);
  wait(6 * SECOND);
  expect([await use(1), await use(0)]).toEqual(['200', REUSED]);
});

it('remembers 32 uses at most, and none whose grace is over', async () => {
  const { tokens, store, wait, use, rotate } = await start();
  await rotate(3);
  wait(11 * SECOND);
  await rotate();
  const { recentUses } = await store.findSession(claimsOf(tokens[0].accessToken).sid);
  expect(recentUses).toEqual([Date.now()]);
  await rotate(32);
  expect([await use(4), await use(3)]).toEqual(['200', REUSED]);
});

it('follows a client that is ahead of a database that went back, and gives no grace across the gap', async () => {
  const { api, tokens, use, rotate } = await start();
  await rotate(3);
  await api.db.sql('UPDATE @sessions SET generation = 1');
  await rotate();
  expect(new Set(tokens.map(({ refreshToken }) => refreshToken)).size).toBe(5);
  expect([await use(3), await use(2)]).toEqual(['200', REUSED]);
});

it('gives no tokens when the session ends during the refresh', async () => {
  const accessTokenClaims = jest.fn();
  const { api, use } = await start({ hooks: { accessTokenClaims } });
  accessTokenClaims.mockImplementationOnce(() => api.auth.endSessions(1));
  expect(await use(0)).toBe('401 refresh_token_invalid');
});

it('gives no tokens when the user is deleted during the refresh', async () => {
  const { api, store, use } = await start({ hooks: { accessTokenClaims: () => ({}) } });
  expect(await use(0)).toBe('200');
  jest.spyOn(store, 'findAccount').mockImplementationOnce(async (id) => {
    await api.auth.deleteUser(id);
    return store.findAccount(id);
  });
  expect(await use(0)).toBe('401 refresh_token_invalid');
});

it('refuses a refresh token that is cut or lengthened', async () => {
  const { api, tokens } = await start();
  const bytes = Buffer.from(tokens[0].refreshToken, 'base64url');
  for (const altered of [
    bytes.subarray(0, 40),
    bytes.subarray(0, -1),
    Buffer.from([...bytes, 0]),
  ]) {
    const refreshToken = altered.toString('base64url');
    expect(outcome(await api.refresh({ refreshToken }))).toBe('401 refresh_token_invalid');
  }
});

it('lists sessions by their start, whichever was used last', async () => {
  const { api, tokens, wait, rotate } = await start();
  wait(SECOND);
  const later = await api.auth.startSession({ userId: 1, method: 'password' });
  wait(SECOND);
  await rotate();
  const { sessions } = (await api.call('GET', '/sessions', later)).body;
  expect(sessions.map(({ id }) => id)).toEqual(
    [later, tokens[0]].map(({ accessToken }) => claimsOf(accessToken).sid),
  );
});
