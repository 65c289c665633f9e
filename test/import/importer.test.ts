import { jest } from '@jest/globals';
import { CompactMap } from '../../src/import/compact-map.js';
import { Importer } from '../../src/import/importer.js';
import { boot, sharedSimulator } from '../support/app.js';
import { outcome, times } from '../support/client.js';
import { DATABASES, describeOn, newDatabase } from '../support/databases.js';
import { APPLE, at, GOOGLE, KAKAO, newStore, usersIn } from './support.js';

const simulator = await sharedSimulator();
const { apple, google } = simulator;

const row = (userId, provider, subject, more) => ({ userId, provider, subject, ...more });
const crowd = (count) =>
  Array.from({ length: count }, (_, n) => row(`crowd-${n}`, 'kakao', String(n + 1)));

async function setUp(kind) {
  const db = newDatabase(kind);
  const store = await newStore(db);
  const importer = new Importer(store);
  return { db, store, run: (users, options) => importer.run(users, options) };
}

for (const kind of DATABASES) {
  describeOn(kind)(`an import into ${kind}`, () => {
    it('signs each person in to their old id, though two share an email', async () => {
      const { db, run } = await setUp(kind);
      const api = await boot(simulator, {}, { db });
      const email = 'shared@gmail.com';
      const report = await run([
        row(1, 'apple', APPLE, { email, name: 'Mina Seo' }),
        row(2n, 'google', GOOGLE, { email }),
        row('1', 'google', '77'),
      ]);
      expect(report).toEqual({
        dryRun: false,
        rows: 3,
        created: 2,
        updated: 0,
        unchanged: 0,
        suspended: 0,
        identities: { apple: 1, google: 2 },
        refused: [],
        withoutWayIn: [],
        notes: [at(2, /same email/)],
      });
      const logins = [
        await api.signIn('apple', apple.signIn({ subject: APPLE, email })),
        await api.signIn('google', google.signIn({ subject: GOOGLE, email })),
        await api.signIn('google', google.signIn({ subject: '77' })),
      ];
      expect(logins.map(({ user }) => user.id)).toEqual(['1', '2', '1']);
      expect(logins.some(({ isNewUser }) => isNewUser)).toBe(false);
      expect(logins[0].user.name).toBe('Mina Seo');
    });

    it('changes nothing when repeated, and keeps what a login has changed', async () => {
      const { db, run } = await setUp(kind);
      const api = await boot(simulator, {}, { db });
      const users = [row('a', 'apple', APPLE, { email: 'old@example.com' }), ...crowd(300)];
      await run(users);
      await api.signIn('apple', apple.signIn({ subject: APPLE, email: 'new@example.com' }));
      const before = await db.dump();
      expect(await run(users)).toMatchObject({ created: 0, updated: 0, unchanged: 301, notes: [] });
      expect(await db.dump()).toBe(before);
    });

    it('makes each user once when it races itself', async () => {
      const { db, run } = await setUp(kind);
      const users = [...crowd(60), ...crowd(60).map((u) => ({ ...u, provider: 'google' }))];
      const reports = await times(3, (n) => run(n === 1 ? users.toReversed() : users));
      expect(reports.flatMap(({ refused }) => refused)).toEqual([]);
      expect(reports.reduce((sum, { created }) => sum + created, 0)).toBe(60);
      expect([await db.count('users'), await db.count('identities')]).toEqual([60, 120]);
    });

    it('refuses only the row whose identity signed up between its read and its write', async () => {
      const { db, store, run } = await setUp(kind);
      const api = await boot(simulator, {}, { db });
      const createAccounts = store.createAccounts.bind(store);
      let login;
      jest.spyOn(store, 'createAccounts').mockImplementationOnce(async (accounts) => {
        login = await api.signIn('apple', apple.signIn({ subject: APPLE }));
        return createAccounts(accounts);
      });
      const report = await run([row('a', 'apple', APPLE), ...crowd(20)]);
      expect(report).toMatchObject({ created: 20, refused: [at(1, login.user.id)] });
      expect(await store.findAccount('a')).toBeNull();
    });

    it('ends the sessions of a user whom it suspends, also one opened meanwhile', async () => {
      const { db, store, run } = await setUp(kind);
      const api = await boot(simulator, {}, { db });
      const signIn = () => api.signIn('apple', apple.signIn({ subject: APPLE }));
      const sessions = [await signIn()];
      const { id } = sessions[0].user;
      const commit = store.commit.bind(store);
      jest.spyOn(store, 'commit').mockImplementationOnce(async (change) => {
        sessions.push(await signIn());
        return commit(change);
      });
      const report = await run([row(id, 'apple', APPLE, { suspended: true })]);
      expect(report).toMatchObject({ updated: 1, suspended: 1, notes: [at(1, /ends their/)] });
      expect([sessions.length, await db.count('sessions')]).toEqual([2, 0]);
      expect((await store.findAccount(id)).suspendedAt).toEqual(expect.any(Number));
    });

    it('tells ids apart that differ in letter case', async () => {
      const { store, run } = await setUp(kind);
      await run([row('Ab', 'apple', 'x')]);
      expect(await run([row('aB', 'apple', 'X')])).toMatchObject({ created: 1, refused: [] });
      expect(Object.keys(await usersIn(store))).toHaveLength(2);
    });
  });
}

describe('an imported email', () => {
  it('is shown, and links only once a provider has vouched for it', async () => {
    const { db, run } = await setUp();
    const api = await boot(simulator, {}, { db });
    const [claimed, own] = ['claimed@gmail.com', 'own@gmail.com'];
    await run([row('a', 'apple', 'a', { email: claimed }), row('b', 'apple', 'b', { email: own })]);
    expect(await api.auth.findUser('a')).toMatchObject({ email: claimed, emailVerified: false });
    expect((await api.signIn('google', google.signIn({ email: claimed }))).isNewUser).toBe(true);
    await api.signIn('apple', apple.signIn({ subject: 'b', email: own }));
    expect((await api.signIn('google', google.signIn({ email: own }))).user.id).toBe('b');
  });

  it('is left out when it is no address, and the user is kept', async () => {
    const { store, run } = await setUp();
    const report = await run([row('a', 'apple', APPLE, { email: 'mina at example' })]);
    expect(report.notes).toEqual([at(1, /not an address/)]);
    expect((await usersIn(store)).a.logins).toEqual([`apple ${APPLE}`]);
  });
});

describe('a row', () => {
  it.each([
    [null, /must be an object/],
    [row('', 'apple', APPLE), /user id is missing/],
    [row('undefined', 'apple', APPLE), /stands for no value/],
    [row('x'.repeat(129), 'apple', APPLE), /1 to 128/],
    [row('a\0', 'apple', APPLE), /"a\\u0000"/],
    [row('42.0', 'apple', APPLE), /rewritten as a number/],
    [{ id: 1, ...row(2, 'apple', APPLE) }, /both id and userId/],
    [row(1, 'kakao', 2 ** 53), /may have been rounded/],
    [row(1, 'google', '1.08205E+20'), /rewritten as a number/],
    [row(1, 'google', 'mina@gmail.com'), /cannot be an id of google/],
    [row(1, 'google', `Google_${GOOGLE}`), /cannot be an id of google/],
    [row('1.234', 'apple', APPLE), /rewritten as a number/],
    [{ user_id: 1 }, /Write userId/],
    [row(1, 'apple', `apple|${APPLE}`), /cannot be an id of apple/],
    [row(1, 'kakao', 'kakao:5'), /cannot be an id of kakao/],
    [row(1, 'apple', null), /subject is missing/],
    [row(1, null, APPLE), /provider is missing/],
    [row(1, 'our own login', '5'), /not a name that we can store/],
    [row(1, 'apple', APPLE, { suspended: 'maybe' }), /Write true or false/],
    [row(1, 'apple', APPLE, { banned: true }), /"banned" is not read/],
    [row(1, 'apple', APPLE, { createdAt: 'soon' }), /cannot be read/],
    [row(1, 'apple', APPLE, { name: {} }), /name must be text/],
    [{ id: 1, identities: 'apple' }, /must be a list/],
    [{ id: 1, identities: ['1', '2'].map((subject) => ({ provider: 'kakao', subject })) }, /two/],
  ])('is refused alone: %j', async (user, reason) => {
    const { store, run } = await setUp();
    const report = await run([user, row('sound', 'kakao', KAKAO)]);
    expect(report).toMatchObject({ rows: 2, created: 1, refused: [at(1, reason)] });
    expect(Object.keys(await usersIn(store))).toEqual(['sound']);
  });

  it("takes no other user's identity, and replaces none", async () => {
    const { db, run } = await setUp();
    await run([row('a', 'apple', APPLE)]);
    const before = await db.dump();
    const { refused } = await run([row('b', 'apple', APPLE), row('a', 'apple', 'other')]);
    expect(refused).toEqual([at(1, /belongs to the user "a"/), at(2, /another apple id/)]);
    expect(await db.dump()).toBe(before);
  });

  it('is noted when it joins an existing user, whose name stays', async () => {
    const { store, run } = await setUp();
    await run([row('a', 'apple', APPLE, { name: 'Dr Seo', givenName: 'Mina', familyName: 'Seo' })]);
    const report = await run([row('a', 'kakao', KAKAO, { name: 'Other' })]);
    expect(report).toMatchObject({ updated: 1, notes: [at(1, /exists.*adds this kakao id/)] });
    expect((await usersIn(store)).a).toMatchObject({ name: 'Dr Seo', logins: { length: 2 } });
  });

  it('makes a member of a guest, and counts a password as a way in', async () => {
    const { store, run } = await setUp();
    await run([row('a'), row('b')]);
    await store.commit({ update: { ...(await store.findAccount('a')), guestUntil: 1 } });
    await store.commit({ update: { ...(await store.findAccount('b')), methods: ['password'] } });
    expect((await run([row('a', 'apple', APPLE), row('b')])).withoutWayIn).toEqual([]);
    expect((await store.findAccount('a')).guestUntil).toBeUndefined();
  });

  it('has a field that is not read named once', async () => {
    const { run } = await setUp();
    const { notes } = await run(crowd(3).map((user) => ({ ...user, given_name: 'Mina' })));
    expect(notes).toEqual([at(1, /"given_name" is not read/)]);
  });

  it('may bring a provider that the app lacks, and its user can still leave', async () => {
    const { db, run } = await setUp();
    const api = await boot(simulator, {}, { db });
    const report = await run([row('a', 'facebook.com', '5'), row('a', 'apple.com', APPLE)]);
    expect(report).toMatchObject({ withoutWayIn: [], notes: [at(1, /"facebook"/)] });
    const session = await api.signIn('apple', apple.signIn({ subject: APPLE }));
    expect(outcome(await api.deleteMe(session))).toBe('200');
    expect(await db.count('identities')).toBe(0);
  });
});

describe('a dry run', () => {
  it('writes nothing, and reports what the real run does, however far apart the rows', async () => {
    const { db, run } = await setUp();
    await run([row('old', 'apple', 'old')]);
    const early = [
      row('a', 'apple', APPLE),
      row('b', 'password', null),
      row('c', 'password', null),
      row('d', 'facebook', '5'),
      row('old', 'google', 'old', { suspended: true }),
    ];
    const late = [
      row('thief', 'apple', APPLE),
      row('a', 'apple', 'second'),
      row('a', 'apple', APPLE, { suspended: true }),
      row('b', 'google', GOOGLE),
      row('old', 'google', 'old', { suspended: true }),
    ];
    const users = [...early, ...crowd(600), ...late];
    const before = await db.dump();
    const dry = await run(users, { dryRun: true });
    expect(await db.dump()).toBe(before);
    expect(dry).toMatchObject({
      rows: 610,
      created: 604,
      updated: 1,
      unchanged: 0,
      suspended: 2,
      identities: { apple: 1, facebook: 1, google: 2, kakao: 600 },
      refused: [at(606, /Line 1 gives/), at(607, /another apple id/)],
      withoutWayIn: [at(3, /no provider's id/), at(4, /provider named "facebook"/)],
    });
    expect(await run(users)).toEqual({ ...dry, dryRun: false });
  });

  it.each([{ dryrun: true }, { dryRun: 'true' }, true, null])(
    'is not made real by %j',
    async (options) => {
      const { db, run } = await setUp();
      await expect(run(crowd(1), options)).rejects.toThrow(/only option/);
      expect(await db.count('users')).toBe(0);
    },
  );
});

describe('a suspension', () => {
  it.each([
    ['with an identity', [row('a', 'apple', APPLE, { suspended: true })]],
    ['without one', [row('a', null, null, { suspended: true })]],
    [
      'with one on a later row',
      [row('a', null, null, { suspended: true }), row('a', 'apple', 'a')],
    ],
  ])('that was lifted is not put back, for a user %s', async (_, users) => {
    const { store, run } = await setUp();
    await run(users);
    expect(await run(users)).toMatchObject({ unchanged: 1, suspended: 0, refused: [] });
    await store.commit({ update: { ...(await store.findAccount('a')), suspendedAt: undefined } });
    expect((await run(users)).refused).toEqual([at(1, /may have been resumed/)]);
    expect((await usersIn(store)).a.suspended).toBe(false);
  });

  it('is not lifted by a row that lacks it', async () => {
    const { store, run } = await setUp();
    await run([row('a', 'apple', APPLE, { suspended: true })]);
    await run([row('a', 'google', GOOGLE, { suspended: false })]);
    expect((await usersIn(store)).a.suspended).toBe(true);
  });

  it('is refused by a store of the first release, which takes the other rows', async () => {
    const store = await newStore();
    const methods = ['findAccount', 'findAccountByIdentity', 'listSessions', 'commit'];
    const old = Object.fromEntries(methods.map((name) => [name, store[name].bind(store)]));
    const users = [row('a', 'apple', APPLE, { suspended: true }), ...crowd(20)];
    const report = await new Importer(old).run(users);
    expect(report).toMatchObject({ created: 20, refused: [at(1, /suspendedAt.*keepsStanding/)] });
    expect(await store.findAccount('a')).toBeNull();
  });
});

describe('the list of users', () => {
  it('is written while it is still being read', async () => {
    const { db, run } = await setUp();
    async function* users() {
      yield* crowd(1000);
      throw new Error('The old database went away.');
    }
    await expect(run(users())).rejects.toThrow('went away');
    expect(await db.count('users')).toBeGreaterThanOrEqual(500);
  });

  it.each(['users.csv', row(1, 'apple', APPLE), undefined])('cannot be %j', async (users) => {
    await expect((await setUp()).run(users)).rejects.toThrow(/takes an array/);
  });
});

describe('CompactMap', () => {
  it('keeps every entry as it grows', () => {
    const map = new CompactMap();
    const numbers = Array.from({ length: 20_000 }, (_, n) => n + 1);
    for (const n of numbers) map.set(map.key(`in ${n}`), n);
    expect(numbers.filter((n) => map.get(map.key(`in ${n}`)) !== n)).toEqual([]);
    expect(numbers.filter((n) => map.get(map.key(`out ${n}`)) !== 0)).toEqual([]);
  });
});

it('is offered by AuthService, which knows the enabled providers and ends sessions at once', async () => {
  const api = await boot(simulator);
  const session = await api.signIn('apple', apple.signIn({ subject: APPLE }));
  expect(outcome(await api.me(session))).toBe('200');
  const users = [
    row(session.user.id, 'apple', APPLE, { suspended: true }),
    { id: 41, identities: [{ provider: 'google', subject: GOOGLE }] },
    row(42, 'naver', 'not-enabled'),
  ];
  const expected = { created: 2, suspended: 1, refused: [], withoutWayIn: [at(3, /./)] };
  expect(await api.auth.importUsers(users, { dryRun: true })).toMatchObject(expected);
  expect(await api.auth.findUser('41')).toBeNull();
  expect(await api.auth.importUsers(users)).toMatchObject(expected);
  expect(outcome(await api.me(session))).toBe('401 unauthenticated');
  expect((await api.signIn('google', google.signIn({ subject: GOOGLE }))).user.id).toBe('41');
});

it('suspends a user whose ban stood on a refused row, if another row lets them in', async () => {
  const { store, run } = await setUp();
  const banned = (id) => row(id, 'google', '1.08E+20', { suspended: true });
  const users = [banned(1), row(1, 'kakao', '1'), row(2, 'kakao', '2'), banned(2), banned(3)];
  for (const dryRun of [true, false]) {
    expect(await run(users, { dryRun })).toMatchObject({
      created: 2,
      suspended: 2,
      notes: [at(1, /suspended/), at(4, /suspended/)],
    });
  }
  expect(Object.values(await usersIn(store)).map(({ suspended }) => suspended)).toEqual([
    true,
    true,
  ]);
});
