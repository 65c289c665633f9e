import { boot, firstReleaseStore, newSubject, sharedSimulator } from '../support/app.js';
import { claimsOf } from '../support/client.js';
import { DATABASES, describeOn } from '../support/databases.js';

const simulator = await sharedSimulator();
const { apple, google, kakao } = simulator;
const identity = (email, provider = 'google') => ({ provider, subject: newSubject(), email });

async function pagesOf(auth, query) {
  const pages = [];
  for (let after; after !== null;) {
    const { users, next } = await auth.listUsers({ ...query, after });
    pages.push(users.map(({ id }) => id).join());
    after = next;
  }
  return pages;
}

for (const database of DATABASES) {
  describeOn(database)(`on ${database}`, () => {
    it('lists users by pages, and finds any address in any letter case', async () => {
      const api = await boot(simulator, { hooks: { newUserId: () => 'f' } }, { database });
      const { auth } = api;
      expect(await auth.listUsers()).toEqual({ users: [], next: null });
      await auth.importUsers([
        { id: 'a', identities: [identity('rené@example.com')] },
        { id: 'b', identities: [identity('RENÉ@example.com')] },
        { id: 'c', identities: [identity('x@example.com'), identity('Rene@Example.com', 'kakao')] },
        {
          id: 'd',
          identities: [identity('rene@example.com'), identity('rene@example.com', 'kakao')],
        },
        { id: 'e', identities: [identity('ren_@example.com')] },
      ]);
      await api.signIn(
        'google',
        google.signIn({ subject: newSubject(), email: 'RENE@example.com' }),
      );

      expect(await pagesOf(auth, { limit: 3 })).toEqual(['a,b,c', 'd,e,f']);
      expect(await pagesOf(auth, { email: 'rEne@EXAMPLE.com', limit: 2 })).toEqual(['c,d', 'f']);
      expect(await pagesOf(auth, { email: 'René@example.com', limit: 1 })).toEqual(['a', 'b']);
      expect(await pagesOf(auth, { email: 'ren_@example.com' })).toEqual(['e']);
      expect(await pagesOf(auth, { email: '%@example.com' })).toEqual(['']);
      const { users } = await auth.listUsers({ email: 'x@example.com' });
      expect(users).toEqual([await auth.findUser('c')]);

      await auth.deleteUser('c');
      expect(await auth.listUsers({ after: 'c', limit: 1 })).toMatchObject({ next: 'd' });
    });

    it('renames a user, and no later login undoes it', async () => {
      const api = await boot(simulator, {}, { database });
      const person = { subject: newSubject(), givenName: 'Ada', familyName: 'King' };
      const login = async () => (await api.signIn('apple', apple.signIn(person))).user;
      const { id } = await login();
      for (const [names, expected] of [
        [{ familyName: 'Byron' }, { name: 'Ada Byron', givenName: 'Ada' }],
        [{ name: '에이다 🙂', givenName: null }, { familyName: 'Byron' }],
        [{ name: null, familyName: null }, { givenName: null }],
      ]) {
        expect(await api.auth.updateUser(id, names)).toMatchObject({ ...names, ...expected });
        expect(await login()).toMatchObject({ ...names, ...expected });
      }
      await api.auth.link(id, 'google', google.signIn({ subject: newSubject(), name: 'Other' }));
      expect(await api.auth.findUser(id)).toMatchObject({ name: null });
      await expect(api.auth.updateUser('nobody', { name: 'x' })).rejects.toMatchObject({
        code: 'not_found',
      });
    });

    it('takes a number or a bigint wherever it takes an id', async () => {
      const [big, digits] = [2n ** 63n - 1n, '9223372036854775807'];
      const api = await boot(simulator, { hooks: { newUserId: () => big } }, { database });
      const { auth } = api;
      await auth.startSession({ userId: 'word', method: 'password' });
      expect(await auth.findUser(0)).toBeNull();
      await auth.endSessions(0);
      expect(await api.db.count('sessions')).toBe(1);

      const { user } = await api.signIn('google', google.signIn({ subject: newSubject() }));
      const { accessToken } = await auth.startSession({ userId: 0, method: 'password' });
      expect([user.id, claimsOf(accessToken).sub]).toEqual([digits, '0']);
      await auth.link(big, 'kakao', kakao.signIn({ subject: newSubject() }));
      await auth.unlink(big, 'google');
      await auth.updateUser(big, { name: 'Big' });
      await auth.suspendUser(0);
      await auth.resumeUser(0n);
      expect(await auth.mergeUsers({ keep: 0, absorb: big })).toMatchObject({
        id: '0',
        name: 'Big',
        identities: [{ provider: 'kakao' }],
      });
      await auth.deleteUser(0);
      expect(await pagesOf(auth)).toEqual(['word']);
    });
  });
}

it.each(['', 'x'.repeat(129), 'a\0'])('finds nobody by a string that is no id: %#', async (id) => {
  const { auth } = await boot(simulator);
  await auth.startSession({ userId: 1, method: 'password' });
  expect([await auth.findUser(id), await auth.endSessions(id)]).toEqual([null, undefined]);
  for (const call of ['suspendUser', 'resumeUser', 'deleteUser']) {
    await expect(auth[call](id)).rejects.toMatchObject({
      code: 'not_found',
      message: expect.stringContaining('userId'),
    });
  }
  await expect(auth.mergeUsers({ keep: 1, absorb: id })).rejects.toThrow('absorb');
  await expect(auth.confirmSession(id)).rejects.toMatchObject({ code: 'unauthenticated' });
});

it('names a bad argument, and changes nothing', async () => {
  const { auth, db } = await boot(simulator);
  await auth.startSession({ userId: 1, method: 'password' });
  const stored = await db.dump();
  const ids = [undefined, null, 1.5, NaN, 2 ** 53, {}, [1], true];
  const cases = [
    ['userId', ids, (id) => auth.findUser(id)],
    ...['endSessions', 'suspendUser', 'resumeUser', 'deleteUser'].map((call) => [
      'userId',
      ids,
      (id) => auth[call](id),
    ]),
    ['userId', ids, (id) => auth.updateUser(id, { name: 'x' })],
    [
      'userId',
      [...ids, 'undefined'],
      (userId) => auth.startSession({ userId, method: 'password' }),
    ],
    ['absorb', ids, (absorb) => auth.mergeUsers({ keep: 1, absorb })],
    ['sessionId', [undefined, 0, '', {}], (id) => auth.endSession(id)],
    ['except', [null, 0, '', ['x']], (except) => auth.endSessions(1, { except })],
    ['except', ['a session', null, { exept: 'x' }], (options) => auth.endSessions(1, options)],
    ['refreshToken', [undefined, 1, {}], (token) => auth.logout(token)],
    ['refreshToken', [undefined, 1, {}], (token) => auth.refresh(token)],
    ['limit', [0, -1, 1.5, 1001, '5', null], (limit) => auth.listUsers({ limit })],
    ['email', ['', 'rene', null, {}, 'a\0@b'], (email) => auth.listUsers({ email })],
    ['after', ['', {}, 'a\0'], (after) => auth.listUsers({ after })],
    ['mail', [{ mail: 'a@b' }], (query) => auth.listUsers(query)],
    ['name', [1, {}, 'x'.repeat(201), 'a\0b'], (name) => auth.updateUser(1, { name })],
    ['givenName', [{}, undefined, { name: 'x', givenName: 1 }], (all) => auth.updateUser(1, all)],
    ['email', [{ name: 'x', email: 'a@b' }], (names) => auth.updateUser(1, names)],
  ];
  for (const [name, values, call] of cases) {
    for (const value of values) {
      const { code, message } = (await call(value).catch((error) => error)) ?? {};
      expect([value, code, message]).toEqual([
        value,
        'invalid_request',
        expect.stringContaining(name),
      ]);
    }
  }
  expect(await db.dump()).toBe(stored);
});

it("lists the users of the first release's store, and names what it lacks", async () => {
  const { auth } = await boot(simulator, { store: await firstReleaseStore() });
  await auth.startSession({ userId: 1, method: 'apple' });
  expect(await pagesOf(auth)).toEqual(['1']);
  await expect(auth.listUsers({ email: 'a@b' })).rejects.toThrow('listAccountsByEmail');
  await expect(auth.updateUser(1, { name: 'x' })).rejects.toThrow('keepsRenames');
});
