import { randomBytes, randomUUID } from 'node:crypto';
import jwt from 'jsonwebtoken';
import { AuthStore } from 'nestjs-apple-auth';
import { boot, firstReleaseStore, newSubject, sharedSimulator } from '../support/app.js';
import { claimsOf, outcome, times } from '../support/client.js';
import { advance, DAY, HOUR, MINUTE, SECOND } from '../support/clock.js';
import { DATABASES, describeOn } from '../support/databases.js';
import { logged } from '../support/logs.js';
import { gate } from '../writes/support.js';

const simulator = await sharedSimulator();
const INVALID = '401 refresh_token_invalid';
const ENDED = [INVALID, '401 unauthenticated'];

/** An app whose old tokens each serve as both kinds. It makes a user's id of their subject. */
async function movingApp(options = {}, setting = {}) {
  const { known = new Map() } = setting;
  const asked = [];
  const read = (old) => (asked.push(old), known.get(old.token));
  const hooks = {
    legacyRefreshToken: read,
    legacyAccessToken: read,
    newUserId: ({ identity }) => identity.subject,
    ...options.hooks,
  };
  const api = await boot(simulator, { ...options, hooks }, setting);
  return {
    ...api,
    known,
    asked,
    issue(userId, more, token = randomBytes(24).toString('hex')) {
      known.set(token, { userId, method: 'apple', issuedAt: new Date(Date.now() - HOUR), ...more });
      return { accessToken: token, refreshToken: token };
    },
    tryBoth: async (old) => [outcome(await api.refresh(old)), outcome(await api.me(old))],
    logout: ({ refreshToken }) => api.call('POST', '/logout', undefined, { refreshToken }),
    /** A user whom the module has met, with Apple and a password. */
    async meet() {
      const id = newSubject();
      await api.signIn('apple', { identityToken: simulator.apple.identityToken({ subject: id }) });
      await api.auth.startSession({ userId: id, method: 'password' });
      return id;
    },
  };
}

const revoke = (api, subject) =>
  simulator.apple.notify(`${api.url}/auth/apple/notifications`, {
    type: 'consent-revoked',
    subject,
  });

describe('an old refresh token', () => {
  it('starts a session that is not a recent login', async () => {
    const api = await movingApp({ recentLogin: '10m' });
    const { status, body } = await api.refresh(api.issue(42, { issuedAt: new Date() }));
    expect([status, (await api.me(body)).body.id]).toEqual([200, '42']);
    expect(api.asked).toMatchObject([{ request: { ip: '127.0.0.1' } }]);
    expect(api.told('sessionStarted')).toMatchObject([{ method: 'apple', user: { id: '42' } }]);
    expect(outcome(await api.deleteMe(body))).toBe('403 recent_login_required');
    expect(outcome(await api.refresh({ refreshToken: 'unknown' }))).toBe(INVALID);
  });

  it('works again until its successor is used, though the app has forgotten it', async () => {
    const api = await movingApp();
    const old = api.issue(42n);
    const lost = await api.auth.refresh(old.refreshToken);
    api.known.clear();
    advance(DAY);
    const again = await api.auth.refresh(old.refreshToken);
    expect(again).toMatchObject({ refreshToken: lost.refreshToken, userId: '42' });
    expect(await api.db.dump()).not.toContain(old.refreshToken);

    const { body: next } = await api.refresh(again);
    expect(outcome(await api.refresh(old))).toBe(INVALID);
    expect(outcome(await api.me(next))).toBe('200');
    advance(11 * SECOND);
    expect(outcome(await api.refresh(old))).toBe('401 refresh_token_reused');
    expect((await api.me(next)).status).toBe(401);
  });

  it('stays dead when its session has expired and been cleared away', async () => {
    const api = await movingApp({ refreshTtl: '1d' });
    const old = api.issue('1');
    await api.refresh(old);
    advance(400 * DAY);
    await api.auth.runJobs();
    expect(await api.db.count('sessions')).toBe(0);
    expect(outcome(await api.refresh(old))).toBe(INVALID);
  });

  it('is one token in every spelling that the app may take', async () => {
    const api = await movingApp();
    const [uuid, signed] = [randomUUID(), jwt.sign({ id: 1 }, 'old secret')];
    for (const [token, ...spellings] of [
      ['cafe0123beef', 'CAFE0123BEEF', 'cafe0123beef  ', 'café0123beef', 'cafe\u200b0123beef'],
      ['q+8/Zm9vYmE=', 'q-8_Zm9vYmE', 'q+8/Zm9vYmE=='],
      [uuid, uuid.replaceAll('-', ''), `{${uuid}}`],
      [signed, `${signed}=`, `${signed.slice(0, -1)}~`, `Bearer ${signed}`],
    ]) {
      const { body: session } = await api.refresh(api.issue('1', {}, token));
      const others = spellings.map((spelling) => api.issue('1', {}, spelling));
      for (const { refreshToken } of others)
        await expect(api.auth.refresh(refreshToken)).rejects.toMatchObject({ status: 401 });
      expect(outcome(await api.me(session))).toBe('200');
      expect(outcome(await api.logout(others[0]))).toBe('204');
      expect((await api.me(session)).status).toBe(401);
    }
  });

  it('logs out, before or after its swap, but not with a signature that the app refuses', async () => {
    const api = await movingApp();
    const [unused, used] = [api.issue('1'), api.issue('1', {}, jwt.sign({ id: 1 }, 'old secret'))];
    const { body: session } = await api.refresh(used);
    await api.logout({ refreshToken: used.refreshToken.replace(/[^.]+$/, 'wrong') });
    expect(outcome(await api.me(session))).toBe('200');

    for (const old of [unused, used]) {
      expect(outcome(await api.logout(old))).toBe('204');
      expect(outcome(await api.refresh(old))).toBe(INVALID);
      api.known.delete(old.refreshToken);
      expect(outcome(await api.logout(old))).toBe('204');
    }
    expect(await api.tryBoth(session)).toEqual(ENDED);
    expect(outcome(await api.logout({ refreshToken: 'unknown' }))).toBe(INVALID);
  });
});

describe('an old access token', () => {
  it('is admitted with its claims, and writes nothing', async () => {
    const api = await movingApp();
    const old = api.issue(7, { claims: { role: 'admin' } });
    const stored = await api.db.dump();
    const user = await api.auth.authenticate(old.accessToken);
    expect(user).toMatchObject({ id: '7', claims: { role: 'admin' } });
    expect((await api.me(old)).body).toMatchObject({ id: '7', identities: [] });
    expect((await api.me({ accessToken: 'unknown' })).status).toBe(401);
    expect(await api.db.dump()).toBe(stored);
  });

  it('is not looked for in a request without a token', async () => {
    const api = await movingApp();
    expect(outcome(await api.call('GET', '/me'))).toBe('401 unauthenticated');
    expect(api.asked).toEqual([]);
  });

  it('cannot unlink or delete', async () => {
    const api = await movingApp();
    const old = api.issue(await api.meet());
    expect(outcome(await api.unlink(old, 'apple'))).toBe('401 unauthenticated');
    const refusal = await api.deleteMe(old);
    expect(outcome(refusal)).toBe('401 unauthenticated');
    expect(refusal.body.message).toContain('Refresh first');
  });

  it('is ended alone by a logout or by endSession', async () => {
    const api = await movingApp();
    const olds = [api.issue(7), api.issue(7), api.issue(7)];
    expect(outcome(await api.call('POST', '/logout', olds[0]))).toBe('204');
    await api.auth.endSession((await api.auth.authenticate(olds[1].accessToken)).sessionId);
    expect(await times(3, async (n) => (await api.me(olds[n])).status)).toEqual([401, 401, 200]);
    expect((await api.me(olds[0])).body.message).toBe('The session has ended.');
  });
});

const ENDS = {
  endSessions: ({ auth }, id) => auth.endSessions(id),
  'endSessions with except': ({ auth }, id) => auth.endSessions(id, { except: randomUUID() }),
  suspension: ({ auth }, id) => auth.suspendUser(id),
  'a lifted suspension': ({ auth }, id) => auth.suspendUser(id).then(() => auth.resumeUser(id)),
  deletion: ({ auth }, id) => auth.deleteUser(id),
};
const ENDS_OF_MET = {
  async merge({ auth }, absorb) {
    await auth.importUsers([{ id: 'kept', identities: [{ provider: 'google', subject: '1' }] }]);
    await auth.mergeUsers({ keep: 'kept', absorb });
  },
};
const ENDS_OF_APPLE = { unlink: ({ auth }, id) => auth.unlink(id, 'apple'), revocation: revoke };

for (const database of DATABASES) {
  describeOn(database)(`old tokens on ${database}`, () => {
    it('make one session of swaps that race at two instances', async () => {
      const one = await movingApp({}, { database });
      const two = await movingApp({}, { db: one.db, known: one.known });
      const old = one.issue('1');
      const answers = await times(8, (n) => [one, two][n % 2].refresh(old));
      expect(answers.map(outcome)).toEqual(Array(8).fill('200'));
      expect(new Set(answers.map(({ body }) => body.refreshToken)).size).toBe(1);
      expect(await one.db.count('sessions')).toBe(1);
    });

    it('survive no end of access: unused, swapped or in flight, met or unmet', async () => {
      const pause = gate();
      const api = await movingApp({ hooks: { accessTokenClaims: pause.hook } }, { database });
      const bystander = api.issue('bystander');
      const cases = [
        ...Object.entries(ENDS).map((end) => [...end, newSubject]),
        ...Object.entries({ ...ENDS, ...ENDS_OF_MET, ...ENDS_OF_APPLE }).map((end) => [
          ...end,
          api.meet,
        ]),
      ];
      for (const [name, end, newUser] of cases) {
        const id = await newUser();
        const [unused, flying] = [api.issue(id), api.issue(id)];
        const swapped = newUser === api.meet ? [api.issue(id)] : [];
        for (const old of [...swapped]) swapped.push((await api.refresh(old)).body);

        const arrived = pause.shut();
        const flight = api.refresh(flying);
        await arrived;
        await end(api, id);
        pause.open();
        expect([name, outcome(await flight)]).toEqual([name, INVALID]);
        for (const tokens of [unused, flying, ...swapped]) {
          expect([name, await api.tryBoth(tokens)]).toEqual([name, ENDED]);
        }
      }
      expect(await api.tryBoth(bystander)).toEqual(['200', '200']);
    });
  });
}

describe('an end of access', () => {
  it('spares later tokens, and the refresh tokens of another way in', async () => {
    const api = await movingApp();
    const id = await api.meet();
    await api.auth.unlink(id, 'apple');
    expect(outcome(await api.refresh(api.issue(id, { method: 'password' })))).toBe('200');
    await api.auth.endSessions(id);
    advance(2 * HOUR);
    expect(await api.tryBoth(api.issue(id))).toEqual(['200', '200']);
  });

  it("follows a provider's revocation of an identity that only the app knows", async () => {
    const existingUserId = ({ identity }) =>
      ({ a: 1, b: 2 })[identity.subject] ?? Promise.reject(new Error('Down.'));
    const api = await movingApp({ hooks: { existingUserId } });
    const [unused, other] = [api.issue(1), api.issue(2, { method: 'password' })];
    const { body: session } = await api.refresh(api.issue(2));
    for (const subject of ['a', 'b', 'c']) expect(await revoke(api, subject)).toBe(200);
    for (const tokens of [unused, session]) expect(await api.tryBoth(tokens)).toEqual(ENDED);
    expect(outcome(await api.refresh(other))).toBe('200');
    expect(logged()).toContain('apple identity c were not ended');
  });

  it('holds for a token that is dated ahead', async () => {
    const api = await movingApp();
    const issuedAt = new Date(Date.now() + 9 * HOUR);
    expect(await api.tryBoth(api.issue('1', { issuedAt }))).toEqual(['200', '200']);
    await api.auth.endSessions('1');
    advance(MINUTE);
    expect(await api.tryBoth(api.issue('1', { issuedAt }))).toEqual(ENDED);
  });

  it('is kept for good with a hook, and for 90 days without', async () => {
    const api = await movingApp();
    const plain = await boot(simulator, {}, { db: api.db });
    const [kept, early] = [api.issue('kept'), api.issue('early')];
    await api.auth.endSessions('kept');
    await plain.auth.endSessions('early');
    advance(89 * DAY);
    await api.auth.runJobs();
    expect(await api.tryBoth(early)).toEqual(ENDED);
    advance(1000 * DAY);
    await api.auth.runJobs();
    expect(await api.db.count('cutoffs')).toBe(1);
    expect(await api.tryBoth(kept)).toEqual(ENDED);
  });
});

describe('the hooks', () => {
  it('cost our own tokens nothing', async () => {
    const api = await movingApp();
    const session = await api.auth.startSession({ userId: 1, method: 'password' });
    api.app.get(AuthStore).findCutoff = () => Promise.reject(new Error('A cutoff was read.'));
    expect(await api.tryBoth(session)).toEqual(['200', '200']);
    expect(outcome(await api.logout(session))).toBe('204');
    expect(await api.tryBoth(session)).toEqual(ENDED);
    advance(claimsOf(session.accessToken).exp * SECOND - Date.now() + DAY);
    expect(await api.tryBoth(session)).toEqual(ENDED);
    expect(api.asked).toEqual([]);
  });

  it('are named when they answer wrongly, and nothing is written', async () => {
    const api = await movingApp();
    const stored = await api.db.dump();
    for (const [wrong, words] of [
      [{ userId: undefined }, "a user's id"],
      [{ userId: 'undefined' }, "a user's id"],
      [{ issuedAt: 1_700_000_000 }, 'issuedAt'],
      [{ issuedAt: new Date(NaN) }, 'issuedAt'],
    ]) {
      const { accessToken: token } = api.issue('1', wrong);
      await expect(api.auth.refresh(token)).rejects.toThrow(`RefreshToken hook must give ${words}`);
      await expect(api.auth.authenticate(token)).rejects.toThrow(
        `AccessToken hook must give ${words}`,
      );
    }
    expect((await api.refresh(api.issue('1', { method: 'guest' }))).status).toBe(500);
    expect(logged()).toContain('must give a method');
    expect(await api.db.dump()).toBe(stored);
  });

  it.each(['legacyRefreshToken', 'legacyAccessToken'])(
    'are refused at boot, as %s is, on a store without findCutoff',
    async (name) => {
      const options = { store: await firstReleaseStore(), hooks: { [name]: () => undefined } };
      await expect(boot(simulator, options)).rejects.toThrow('findCutoff');
    },
  );
});
