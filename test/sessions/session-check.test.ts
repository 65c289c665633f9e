import { generateKeyPairSync } from 'node:crypto';
import { jest } from '@jest/globals';
import jwt from 'jsonwebtoken';
import { AuthStore } from 'nestjs-apple-auth';
import { boot, sharedSimulator } from '../support/app.js';
import { claimsOf, outcome } from '../support/client.js';
import { HOUR, SECOND } from '../support/clock.js';

const simulator = await sharedSimulator();
const REFUSED = '401 unauthenticated';
const start = ({ auth }) => auth.startSession({ userId: 1, method: 'password' });
const signingKey = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({
  type: 'pkcs8',
  format: 'pem',
});

describe('a live session', () => {
  it("is read once in 4 s, beside the user's other sessions", async () => {
    const api = await boot(simulator);
    const sessions = [await start(api), await start(api)];
    const clock = jest.spyOn(Date, 'now').mockReturnValue(Date.now());
    const reads = jest.spyOn(api.app.get(AuthStore), 'findSession');
    const readsAfter = async (ms) => {
      clock.mockReturnValue(Date.now() + ms);
      for (const session of sessions) expect(outcome(await api.me(session))).toBe('200');
      return reads.mock.calls.length;
    };
    expect([await readsAfter(0), await readsAfter(4 * SECOND - 1), await readsAfter(1)]).toEqual([
      2, 2, 4,
    ]);
  });

  it('is not remembered from a read that a logout overtook', async () => {
    const api = await boot(simulator);
    const session = await start(api);
    const store = api.app.get(AuthStore);
    jest.spyOn(store, 'findSession').mockImplementationOnce(async (id) => {
      const found = await store.findSession(id);
      await api.auth.endSessions(1);
      return found;
    });
    expect([await api.me(session), await api.me(session)].map(outcome)).toEqual(['200', REFUSED]);
  });
});

describe('an access token', () => {
  it.each([
    ['the secret', {}],
    ['a key', { signingKey }],
  ])('signed with %s ends at its exp, and says so, seen before or not', async (_, options) => {
    const api = await boot(simulator, options);
    const [seen, unseen] = [await start(api), await start(api)];
    const end = claimsOf(seen.accessToken).exp * SECOND;
    const clock = jest.spyOn(Date, 'now').mockReturnValue(end - 1);
    expect(outcome(await api.me(seen))).toBe('200');
    const expired = { code: 'unauthenticated', message: 'The access token has expired.' };
    clock.mockReturnValue(end);
    expect((await api.me(seen)).body).toMatchObject(expired);
    clock.mockReturnValue(end + HOUR);
    expect((await api.me(unseen)).body).toMatchObject(expired);
  });

  it('outlives a change of secret only while the old one is listed', async () => {
    const before = await boot(simulator);
    const session = await start(before);
    const secret = 'n'.repeat(32);
    const statusWith = async (previousSecrets) => {
      const after = await boot(simulator, { secret, previousSecrets }, { db: before.db });
      return outcome(await after.me(session));
    };
    expect([await statusWith([simulator.options().secret]), await statusWith([])]).toEqual([
      '200',
      REFUSED,
    ]);
  });

  it('keeps working where the audience is no longer set', async () => {
    const before = await boot(simulator, { audience: 'api' });
    const after = await boot(simulator, {}, { db: before.db });
    expect(outcome(await after.me(await start(before)))).toBe('200');
  });

  it('is nothing else that the app signed with its key', async () => {
    const api = await boot(simulator, { signingKey });
    const { accessToken } = await start(api);
    const { header, payload } = jwt.decode(accessToken, { complete: true });
    for (const change of [{ sub: 1 }, { sid: undefined }, { sid: [payload.sid] }]) {
      const other = jwt.sign({ ...payload, ...change }, signingKey, { algorithm: 'ES256', header });
      expect((await api.me({ accessToken: other })).body).toMatchObject({
        code: 'unauthenticated',
        message: expect.stringContaining('not an accessToken'),
      });
    }
  });

  it('has claims that no handler can change for the next', async () => {
    const hooks = { accessTokenClaims: () => ({ team: { roles: ['member'], lead: null } }) };
    const api = await boot(simulator, { hooks });
    const { accessToken } = await start(api);
    const { claims } = await api.auth.authenticate(accessToken);
    Reflect.set(claims, 'sub', '2');
    Reflect.set(claims.team.roles, 0, 'admin');
    expect(await api.auth.authenticate(accessToken)).toMatchObject({
      id: '1',
      claims: { team: { roles: ['member'] } },
    });
  });
});
