import { newId } from '../../src/core/new-id.js';
import { boot, firstReleaseStore, newSubject, sharedSimulator } from '../support/app.js';
import { outcome, times } from '../support/client.js';
import { advance, eventually, MINUTE, now } from '../support/clock.js';
import { DATABASES, describeOn } from '../support/databases.js';
import { logged } from '../support/logs.js';
import { gate, lockUser, old, SERVERS } from './support.js';

const simulator = await sharedSimulator();
const { apple, google, kakao } = simulator;
const token = (subject, options) => ({
  identityToken: apple.identityToken({ subject, ...options }),
});
const notify = async (api, type, subject, occurredAt) =>
  expect(
    await apple.notify(`${api.url}/auth/apple/notifications`, { type, subject, occurredAt }),
  ).toBe(200);
const isOut = async (api, session) =>
  expect([(await api.me(session)).status, (await api.refresh(session)).status]).toEqual([401, 401]);

const STORES = [
  ...DATABASES.map((database) => [
    database,
    database,
    (options) => boot(simulator, options, { database }),
  ]),
  [
    "an app's own store",
    'sqlite',
    async (options) => boot(simulator, { ...options, store: await firstReleaseStore() }),
  ],
];

for (const [name, kind, start] of STORES) {
  describeOn(kind)(`on ${name}, a token from before a revocation`, () => {
    it('opens no session when the event comes during its login', async () => {
      const { shut, open, hook } = gate();
      const api = await start({ hooks: { beforeLogin: hook } });
      const subject = newSubject();
      await api.signIn('apple', token(subject));
      const arrived = shut();
      const login = api.login('apple', token(subject, old()));
      await arrived;
      await notify(api, 'consent-revoked', subject);
      open();
      expect(outcome(await login)).toBe('401 token_rejected');
    });

    it.each([
      ['alone', false],
      ['beside one that has its email', true],
    ])('is refused after its identity, %s, has been removed', async (_, hasOther) => {
      const api = await start();
      const [subject, email] = [newSubject(), `${newSubject()}@gmail.com`];
      await api.signIn('apple', token(subject, { email }));
      if (hasOther)
        expect((await api.signIn('google', google.signIn({ email }))).isNewUser).toBe(false);
      await notify(api, 'account-deleted', subject);
      expect(outcome(await api.login('apple', token(subject, { email, ...old() })))).toBe(
        '401 token_rejected',
      );
      const member = await api.signIn('kakao', kakao.signIn());
      expect(outcome(await api.link(member, 'apple', token(subject, old())))).toBe(
        '401 token_rejected',
      );
      await api.signIn('apple', token(subject, { email }));
    });
  });
}

for (const database of DATABASES) {
  describeOn(database)(`on ${database}`, () => {
    const start = (options) => boot(simulator, options, { database });

    it('an old token stays refused when the person is back, and one from after the event works', async () => {
      const api = await start();
      const subject = newSubject();
      await api.signIn('apple', token(subject));
      await notify(api, 'account-deleted', subject);
      advance(2 * MINUTE);
      await api.signIn('apple', token(subject, { claims: { iat: now() - 100 } }));
      expect(outcome(await api.login('apple', token(subject, old())))).toBe('401 token_rejected');
    });

    it('an event about somebody unknown stops their sign-up with an old token, also in flight', async () => {
      const { shut, open, hook } = gate();
      const api = await start({ hooks: { beforeLogin: hook } });
      const subject = newSubject();
      const arrived = shut();
      const login = api.login('apple', token(subject, old()));
      await arrived;
      await notify(api, 'consent-revoked', subject);
      open();
      expect([outcome(await login), await api.db.count('users')]).toEqual([
        '401 token_rejected',
        0,
      ]);
    });

    it('an event that comes late ends the session that an older token opened meanwhile', async () => {
      const api = await start();
      const [subject, returned] = [newSubject(), newSubject()];
      const [stale, fresh] = [
        await api.signIn('apple', token(subject, old())),
        await api.signIn('apple', token(returned)),
      ];
      for (const who of [subject, returned])
        await notify(api, 'account-deleted', who, new Date(Date.now() - MINUTE));
      await isOut(api, stale);
      expect(await api.auth.findUserByIdentity('apple', subject)).toBeNull();
      expect(outcome(await api.refresh(fresh))).toBe('200');
    });

    it('a link does not land once its session has been logged out', async () => {
      const { shut, open, hook } = gate();
      const api = await start({ hooks: { existingUserId: hook } });
      const session = await api.signIn('apple', apple.signIn());
      const arrived = shut();
      const link = api.link(session, 'kakao', kakao.signIn());
      await arrived;
      await api.auth.logout(session.refreshToken);
      open();
      expect([outcome(await link), await api.db.count('identities')]).toEqual([
        '401 unauthenticated',
        1,
      ]);
    });

    it('a user who signs in without pause can be suspended', async () => {
      const api = await start();
      const signIn = () => api.auth.startSession({ userId: 'busy', method: 'kakao' });
      await api.auth.importUsers([{ userId: 'busy', provider: 'kakao', subject: newSubject() }]);
      let isBusy = true;
      const logins = times(8, async () => {
        while (isBusy) await signIn().catch(() => (isBusy = false));
      });
      await signIn();
      await api.auth.suspendUser('busy').finally(() => (isBusy = false));
      await logins;
      expect(await api.db.count('sessions')).toBe(0);
    });

    it('thousands of sessions are ended by a few statements, and listed in part', async () => {
      const api = await start();
      const session = await api.signIn('apple', apple.signIn());
      const digits = `(${[...'0123456789'].map((digit) => `SELECT ${digit} AS d`).join(' UNION ALL ')})`;
      await api.db
        .sql(`INSERT INTO @sessions (id, user_id, provider, secret_hash, salt, generation, recent_uses, created_at, last_used_at, expires_at)
        SELECT a.d * 1000 + b.d * 100 + c.d * 10 + e.d, '${session.user.id}', 'apple', '', '', 0, '[]', 1, 1, ${Date.now() + 10 * MINUTE}
        FROM ${digits} a, ${digits} b, ${digits} c, ${digits} e WHERE a.d < 6`);
      const { sessions } = (await api.call('GET', '/sessions', session)).body;
      expect([sessions.length, sessions[0].current]).toEqual([1000, true]);
      await api.auth.suspendUser(session.user.id);
      await api.auth.resumeUser(session.user.id);
      await isOut(api, session);
      expect(await api.db.count('sessions')).toBe(0);
    });

    it.each([
      ['existingUserId', (api) => api.signIn('apple', apple.signIn())],
      [
        'an import',
        (api, id) =>
          api.auth.importUsers([
            { id, identities: [{ provider: 'kakao', subject: newSubject() }] },
          ]),
      ],
      [
        'an imported password',
        (api, userId) => api.auth.importUsers([{ userId, provider: 'password' }]),
      ],
    ])("a guest's tokens end when %s makes them a member", async (_, upgrade) => {
      let id;
      const api = await start({ guests: true, hooks: { existingUserId: () => id } });
      const guest = (await api.call('POST', '/guest')).body;
      expect(outcome(await api.me(guest))).toBe('200');
      await upgrade(api, (id = guest.user.id));
      expect((await api.auth.findUser(id)).isGuest).toBe(false);
      await isOut(api, guest);
    });
  });
}

for (const database of SERVERS) {
  describeOn(database)(`on ${database} without foreign keys`, () => {
    async function start() {
      const api = await boot(simulator, { guests: true }, { database });
      for (const table of ['identities', 'sessions']) {
        const key =
          database === 'mysql'
            ? `FOREIGN KEY @${table}_ibfk_1`
            : `CONSTRAINT @${table}_user_id_fkey`;
        await api.db.sql(`ALTER TABLE @${table} DROP ${key}`);
      }
      return api;
    }

    it('a deletion and a merge leave no session and no identity behind', async () => {
      const api = await start();
      const subject = newSubject();
      const [deleted, absorbed] = [
        await api.signIn('apple', token(subject)),
        await api.signIn('kakao', kakao.signIn()),
      ];
      await api.auth.mergeUsers({ keep: deleted.user.id, absorb: absorbed.user.id });
      await isOut(api, absorbed);
      expect(outcome(await api.deleteMe(deleted))).toBe('200');
      await isOut(api, deleted);
      expect((await api.signIn('apple', token(subject))).isNewUser).toBe(true);
      expect([await api.db.count('identities'), await api.db.count('sessions')]).toEqual([1, 1]);
    });
  });
}

describe('deleteOrphanedUsers', () => {
  async function orphan(hooks, prepare) {
    const erased = [];
    const beforeDelete = ({ user }) => void erased.push(user.id);
    const api = await boot(simulator, {
      deleteOrphanedUsers: true,
      hooks: { ...hooks, beforeDelete },
    });
    const subject = `001234.${'a'.repeat(32)}.0123`;
    await prepare?.(api, subject);
    const session = await api.signIn('apple', token(subject));
    await notify(api, 'account-deleted', subject);
    await isOut(api, session);
    return { api, erased, user: await api.auth.findUser(session.user.id) };
  }

  it('keeps a user whom the app may know by another way in', async () => {
    const { api, erased, user } = await orphan({ existingUserId: () => 105 });
    expect([erased, user]).toMatchObject([[], { id: '105', identities: [] }]);
    expect(logged()).toContain('User 105 is kept');
    await eventually(() => expect(api.told('orphaned')).toHaveLength(1));
  });

  it('keeps a user who was imported with a password', async () => {
    const rows = (subject) => [
      { userId: 7, provider: 'apple', subject },
      { userId: 7, provider: 'password' },
    ];
    const { erased, user } = await orphan({}, (api, subject) =>
      api.auth.importUsers(rows(subject)),
    );
    expect([erased, user.id]).toEqual([[], '7']);
  });

  it("keeps a user whose id is the app's, though it looks like ours", async () => {
    const existingUserId = () => undefined;
    const imported = await orphan({ existingUserId }, (api, subject) => {
      const row = { userId: newId(), createdAt: new Date(), provider: 'apple', subject };
      advance(10 * MINUTE);
      return api.auth.importUsers([row]);
    });
    const named = await orphan({ existingUserId, newUserId: newId });
    expect([imported.erased, named.erased]).toEqual([[], []]);
  });

  it('deletes a user whom the app never knew', async () => {
    const { erased, user } = await orphan({ existingUserId: () => undefined });
    expect([erased.length, user]).toEqual([1, null]);
  });
});

for (const database of SERVERS) {
  describeOn(database)(`on ${database}, while the app holds the user's row`, () => {
    it('their sessions can be ended, and a link that was waiting does not land', async () => {
      const { shut, hook } = gate();
      const api = await boot(simulator, { hooks: { existingUserId: hook } }, { database });
      const subject = newSubject();
      const first = await api.signIn('apple', token(subject));
      const second = await api.signIn('apple', token(subject));
      const release = await lockUser(database, api.db, first);
      const arrived = shut(1);
      const link = api.link(first, 'kakao', kakao.signIn());
      await arrived;
      await api.auth.logout(first.refreshToken);
      await api.auth.endSessions(first.user.id);
      await release();
      await isOut(api, second);
      expect(outcome(await link)).toBe('401 unauthenticated');
    });
  });
}
