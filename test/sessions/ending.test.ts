import { boot, firstReleaseStore, sharedSimulator } from '../support/app.js';
import { claimsOf, outcome } from '../support/client.js';
import { advance, MINUTE, SECOND } from '../support/clock.js';

const simulator = await sharedSimulator();
const start = ({ auth }, userId = 1) => auth.startSession({ userId, method: 'apple' });
const idOf = ({ accessToken }) => claimsOf(accessToken).sid;
const statuses = (api, ...sessions) =>
  Promise.all(sessions.map(async (session) => (await api.me(session)).status));

it.each([
  ['our store', () => undefined],
  ["the first release's store", firstReleaseStore],
])('ends one session, that of a token, or all but one, on %s', async (_, newStore) => {
  const api = await boot(simulator, { store: await newStore() });
  const all = [];
  for (const userId of [1, 1, 1, 1, 2]) all.push(await start(api, userId));
  expect(await statuses(api, ...all)).toEqual([200, 200, 200, 200, 200]);

  for (let repeat = 0; repeat < 2; repeat++) {
    await api.auth.endSession(idOf(all[0]));
    await api.auth.logout(all[1].refreshToken);
  }
  expect(await statuses(api, ...all)).toEqual([401, 401, 200, 200, 200]);
  await api.auth.endSessions(1, { except: idOf(all[3]) });
  expect(await statuses(api, ...all)).toEqual([401, 401, 401, 200, 200]);
  expect(outcome(await api.refresh(all[2]))).toBe('401 refresh_token_invalid');
  expect(await api.auth.refresh(all[3].refreshToken)).toMatchObject({ userId: '1' });
  await api.auth.endSessions(1, { except: idOf(all[4]) });
  expect(await statuses(api, ...all)).toEqual([401, 401, 401, 401, 200]);
});

describe('sessionMaxAge', () => {
  it('ends a session that is kept refreshed, and no access token outlives it', async () => {
    const api = await boot(simulator, { sessionMaxAge: '20m' });
    const first = await start(api);
    expect(first.expiresIn).toBe(900);
    advance(14 * MINUTE);
    const { body: last } = await api.refresh(first);
    const { iat, exp } = claimsOf(last.accessToken);
    expect(last.expiresIn).toBe(exp - iat);
    expect(Math.abs(exp - claimsOf(first.accessToken).iat - 1200)).toBeLessThanOrEqual(1);
    advance(6 * MINUTE);
    expect(await statuses(api, last)).toEqual([401]);
    expect(outcome(await api.refresh(last))).toBe('401 refresh_token_invalid');
  });

  it("holds for a session from before it was set, also in the guard's cache", async () => {
    const before = await boot(simulator);
    const api = await boot(simulator, { sessionMaxAge: '5m' }, { db: before.db });
    const old = await start(before);
    advance(5 * MINUTE - 3 * SECOND);
    await api.auth.authenticate(old.accessToken);
    advance(3 * SECOND);
    expect(await statuses(api, old)).toEqual([401]);
    expect(outcome(await api.refresh(old))).toBe('401 refresh_token_invalid');
    const { body } = await api.call('GET', '/sessions', await start(api));
    expect(body.sessions).toHaveLength(1);
  });
});
