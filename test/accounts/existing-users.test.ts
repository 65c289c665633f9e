import { jest } from '@jest/globals';
import {
  boot,
  firstReleaseStore,
  newSubject,
  onEveryStack,
  redirectCode,
  sharedSimulator,
} from '../support/app.js';
import { outcome, times } from '../support/client.js';
import { eventually } from '../support/clock.js';

const simulator = await sharedSimulator();
const { apple, google, kakao } = simulator;
const naming = (ids, hooks) => ({
  hooks: { existingUserId: ({ identity }) => ids[identity.subject], ...hooks },
});

onEveryStack(simulator, (start) => {
  it("gives two of the app's users who share an email each their own account", async () => {
    const [first, second] = [newSubject(), newSubject()];
    const newUserId = jest.fn();
    const api = await start(naming({ [first]: '1', [second]: 2 }, { newUserId }));
    const email = 'shared@gmail.com';
    const logins = [
      await api.signIn('google', google.signIn({ subject: first, email })),
      await api.signIn('apple', apple.signIn({ subject: second, email })),
    ];
    expect(logins.map(({ user, isNewUser }) => [user.id, isNewUser])).toEqual([
      ['1', false],
      ['2', false],
    ]);
    expect([newUserId.mock.calls, api.told('signUp')]).toEqual([[], []]);
  });

  it('makes one user of racing first logins through three providers', async () => {
    const subject = newSubject();
    const api = await start(naming({ [subject]: '7' }));
    const logins = await times(15, (n) => {
      const provider = ['apple', 'google', 'kakao'][n % 3];
      return api.signIn(provider, simulator[provider].signIn({ subject }));
    });
    expect(new Set(logins.map(({ user, isNewUser }) => `${user.id} ${isNewUser}`))).toEqual(
      new Set(['7 false']),
    );
    expect([await api.db.count('users'), await api.db.count('identities')]).toEqual([1, 3]);
  });

  it('starts sessions for a password, which counts as a way in', async () => {
    const api = await start({
      deleteOrphanedUsers: true,
      hooks: { accessTokenClaims: () => ({ role: 'admin' }) },
    });
    const [session] = await times(5, () =>
      api.auth.startSession({ userId: '42', method: 'password' }),
    );
    expect((await api.auth.authenticate(session.accessToken)).claims.role).toBe('admin');
    expect((await api.call('GET', '/sessions', session)).body.sessions[0].provider).toBe(
      'password',
    );
    expect(outcome(await api.link(session, 'kakao', kakao.signIn()))).toBe('200');
    expect(outcome(await api.unlink(session, 'kakao'))).toBe('200');

    const subject = newSubject();
    await api.link(session, 'apple', apple.signIn({ subject }));
    await apple.notify(`${api.url}/auth/apple/notifications`, { type: 'account-deleted', subject });
    expect((await api.me(session)).body).toMatchObject({ id: '42', identities: [] });
    expect([outcome(await api.refresh(session)), api.told('orphaned')]).toEqual(['200', []]);
  });
});

it('never replaces the identity that the named user has of that provider', async () => {
  const api = await boot(simulator, { hooks: { existingUserId: () => '1' } });
  const { user } = await api.signIn('apple', apple.signIn());
  expect(outcome(await api.login('apple', apple.signIn()))).toBe('409 provider_already_linked');
  expect(await api.auth.findUser('1')).toEqual(user);
});

it('lets nobody link the identity of a user who has not moved yet', async () => {
  const subject = newSubject();
  const api = await boot(simulator, naming({ [subject]: '1' }));
  const session = await api.signIn('google', google.signIn());
  expect(outcome(await api.link(session, 'apple', apple.signIn({ subject })))).toBe(
    '409 identity_in_use',
  );
});

it.each(['undefined', '', 1.5, false, {}])('refuses %j from existingUserId', async (id) => {
  const api = await boot(simulator, { hooks: { existingUserId: () => id } });
  expect([outcome(await api.login('apple', apple.signIn())), await api.db.count('users')]).toEqual([
    '500',
    0,
  ]);
});

it("does not count a provider's name as a further way in", async () => {
  const api = await boot(simulator);
  const { user } = await api.signIn('kakao', kakao.signIn());
  const session = await api.auth.startSession({ userId: user.id, method: 'kakao' });
  expect(outcome(await api.unlink(session, 'kakao'))).toBe('409 last_identity');
});

it('keeps the methods of a user who is merged away', async () => {
  const api = await boot(simulator);
  const session = await api.signIn('kakao', kakao.signIn());
  await api.auth.startSession({ userId: '1', method: 'password' });
  await api.auth.mergeUsers({ keep: session.user.id, absorb: '1' });
  expect(outcome(await api.unlink(session, 'kakao'))).toBe('200');
});

it.each([
  { userId: 1.5 },
  { userId: 'undefined' },
  { userId: '' },
  { method: 'guest' },
  { method: 'x'.repeat(17) },
  { authenticatedAt: 5 },
])('starts no session with %j', async (wrong) => {
  const api = await boot(simulator);
  await expect(
    api.auth.startSession({ userId: '1', method: 'password', ...wrong }),
  ).rejects.toMatchObject({ code: 'invalid_request' });
});

it("refuses what a first release's store would drop, and names what to implement", async () => {
  const store = await firstReleaseStore();
  const api = await boot(simulator, { store });
  const { user } = await api.signIn('apple', apple.signIn());
  await expect(api.auth.suspendUser(user.id)).rejects.toThrow('implement keepsStanding');
  await expect(api.auth.startSession({ userId: '1', method: 'password' })).rejects.toThrow(
    'keepsStanding',
  );
  await expect(boot(simulator, { store, guests: true })).rejects.toThrow('listIdleGuests');
  await expect(boot(simulator, { store, recentLogin: '10m' })).rejects.toThrow('confirmSession');
});

describe('a terms screen', () => {
  const hooks = {
    beforeLogin: ({ user, request }) => user !== null || request.body.consent === true,
  };
  const ways = {
    'a token and its code': async () => ['/apple/login', apple.signIn({ givenName: 'Kept' })],
    'a code alone': async () => [
      '/apple/login',
      { authorizationCode: apple.signIn().authorizationCode },
    ],
    'the redirect flow': async (api) => ['/exchange', await redirectCode(api, simulator, 'google')],
  };

  it.each(Object.keys(ways))('needs no second prompt with %s', async (way) => {
    const api = await boot(simulator, { hooks });
    const [path, body] = await ways[way](api);
    const before = await api.db.dump();
    expect(outcome(await api.call('POST', path, {}, body))).toBe('403 login_refused');
    expect(await api.db.dump()).toBe(before);
    expect((await api.call('POST', path, {}, { ...body, consent: true })).body.isNewUser).toBe(
      true,
    );
  });
});

it('shows every hook the request, and keeps secrets out of a logged event', async () => {
  const seen = [];
  const names = ['existingUserId', 'beforeLogin', 'newUserId', 'accessTokenClaims', 'beforeDelete'];
  const hooks = Object.fromEntries(
    names.map((name) => [name, (told) => void seen.push([name, told])]),
  );
  const api = await boot(simulator, { hooks });
  const credential = kakao.signIn({ account: { gender: 'female' } });
  const { accessToken } = credential;
  const session = await api.signIn('kakao', { accessToken, nickname: 'n' });
  await api.refresh(session);
  await api.deleteMe(session, { reason: 'bye' });
  await eventually(() => expect(api.told('delete')).toHaveLength(1));

  expect(seen.map(([name, { request }]) => [name, Object.keys(request.body).at(-1)])).toEqual([
    ...names.slice(0, 4).map((name) => [name, 'nickname']),
    ['accessTokenClaims', 'refreshToken'],
    ['beforeDelete', 'reason'],
  ]);
  for (const told of [
    seen[0][1],
    seen[1][1],
    seen[2][1],
    ...api.told('signUp'),
    ...api.told('login'),
  ]) {
    expect([told.accessToken, told.profile.kakao_account.gender, told.request.ip]).toEqual([
      accessToken,
      'female',
      '127.0.0.1',
    ]);
  }
  expect(JSON.stringify(api.events)).not.toContain(accessToken);
});

it('replaces a placeholder that was stored as a name', async () => {
  const api = await boot(simulator);
  const subject = newSubject();
  await api.signIn('apple', { identityToken: apple.identityToken({ subject }) });
  await api.db.sql(
    "UPDATE @users SET name = 'null null', given_name = 'null', family_name = 'null'",
  );
  const { user } = await api.signIn(
    'apple',
    apple.signIn({ subject, givenName: 'Real', familyName: 'Name' }),
  );
  expect(user).toMatchObject({ name: 'Real Name', givenName: 'Real' });
});
