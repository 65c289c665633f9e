import { boot, sharedSimulator } from '../support/app.js';
import { claimsOf, outcome } from '../support/client.js';
import { logs } from '../support/logs.js';

const simulator = await sharedSimulator();
const start = ({ auth }) => auth.startSession({ userId: 1, method: 'password' });

it("sets the audience, admits tokens from before it, and refuses another's", async () => {
  const plain = await boot(simulator);
  const [api, other] = [
    await boot(simulator, { audience: 'api' }, { db: plain.db }),
    await boot(simulator, { audience: 'other' }, { db: plain.db }),
  ];
  const [early, session] = [await start(plain), await start(api)];
  expect([early, session].map(({ accessToken }) => claimsOf(accessToken).aud)).toEqual([
    undefined,
    'api',
  ]);
  expect(outcome(await api.me(early))).toBe('200');
  expect(outcome(await api.me(session))).toBe('200');
  expect(outcome(await other.me(session))).toBe('401 unauthenticated');
});

it('keeps its own claims, and names once each that the hook returned', async () => {
  const theirs = { sub: 'x', sid: 'x', jti: 'x', iat: 1, exp: 2, aud: 'x' };
  const hooks = { accessTokenClaims: () => ({ ...theirs, role: 'admin' }) };
  const api = await boot(simulator, { audience: 'api', hooks });
  await start(api);
  const claims = claimsOf((await start(api)).accessToken);
  expect(claims).toMatchObject({ sub: '1', aud: 'api', role: 'admin' });
  for (const [name, value] of Object.entries(theirs)) {
    expect(claims[name]).not.toBe(value);
    expect(logs.filter((line) => line.includes(`returned "${name}"`))).toHaveLength(1);
  }
});
