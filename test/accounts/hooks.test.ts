import { ForbiddenException, Inject, Injectable, Module } from '@nestjs/common';
import { AuthService } from 'nestjs-apple-auth';
import { boot, newSubject, sharedSimulator } from '../support/app.js';
import { claimsOf, outcome, times } from '../support/client.js';
import { logged } from '../support/logs.js';

const simulator = await sharedSimulator();
const { apple, google } = simulator;
const fail = () => Promise.reject(new Error('the hook broke'));

it.each([
  ['built by the module', false],
  ["provided by the app's module", true],
])('injects into a hooks class %s', async (_how, isProvided) => {
  const seen = [];
  @Injectable()
  class Hooks {
    constructor(
      @Inject('seen') private list,
      @Inject(AuthService) private auth,
    ) {}
    async onEvent({ type, user }) {
      this.list.push([type, (await this.auth.findUser(user.id)).id]);
    }
  }
  @Module({
    providers: [{ provide: 'seen', useValue: seen }, ...(isProvided ? [Hooks] : [])],
    exports: ['seen'],
  })
  class Own {}
  const api = await boot(
    simulator,
    { hooks: Hooks, imports: isProvided ? [] : [Own] },
    { metadata: { imports: [Own] } },
  );
  const { user } = await api.signIn('apple', apple.signIn());
  expect(seen).toEqual([
    ['signUp', user.id],
    ['login', user.id],
  ]);
});

it('shows beforeLogin the identity and the user that it would reach', async () => {
  const seen = [];
  const beforeLogin = ({ identity, user }) =>
    seen.push([identity.provider, identity.hostedDomain, user?.id]) && !user;
  const api = await boot(simulator, { hooks: { beforeLogin } });
  const { user } = await api.signIn('apple', apple.signIn({ email: 'h@example.com' }));
  const joining = google.signIn({ email: 'h@example.com', hostedDomain: 'example.com' });
  expect(outcome(await api.login('google', joining))).toBe('403 login_refused');
  expect(seen).toEqual([
    ['apple', null, undefined],
    ['google', 'example.com', user.id],
  ]);
  expect([await api.db.count('identities'), await api.db.count('sessions')]).toEqual([1, 1]);
});

it.each([
  ['beforeLogin', fail, 500],
  ['beforeLogin', () => Promise.reject(new ForbiddenException()), 403],
  ['newUserId', fail, 500],
  ['newUserId', () => '', 500],
  ['newUserId', () => 4.2, 500],
  ['newUserId', () => 'undefined', 500],
  ['accessTokenClaims', fail, 500],
])('writes nothing when %s fails (case %#)', async (name, hook, status) => {
  const api = await boot(simulator, { hooks: { [name]: hook } });
  expect((await api.login('apple', apple.signIn())).status).toBe(status);
  expect(await Promise.all(['users', 'sessions', 'spent'].map(api.db.count))).toEqual([0, 0, 0]);
});

it('keeps the login when onEvent fails, and still tells the next event', async () => {
  const api = await boot(simulator, { hooks: { onEvent: fail } });
  expect(outcome(await api.me(await api.signIn('apple', apple.signIn())))).toBe('200');
  expect(logged()).toMatch(/on signUp: the hook broke[^]*on login/);
});

it.each([
  ['one id', () => 'app-1'],
  ['a new id each time', () => `app-${newSubject()}`],
])("makes one user of racing sign-ups when the app's hook gives %s", async (_what, newUserId) => {
  const api = await boot(simulator, { hooks: { newUserId } });
  const subject = newSubject();
  const logins = await times(10, () => api.signIn('apple', apple.signIn({ subject })));
  expect([...new Set(logins.map(({ user }) => user.id))]).toEqual([expect.stringMatching(/^app-/)]);
  expect(api.told('signUp')).toHaveLength(1);
});

it("never lets the app's id put a stranger into an existing user", async () => {
  const api = await boot(simulator, { hooks: { newUserId: () => 'app-1' } });
  await api.signIn('apple', apple.signIn());
  expect(outcome(await api.login('google', google.signIn()))).toBe('409 account_exists');
});

it('adds claims at login and refresh, and keeps its own', async () => {
  let role = 'member';
  const accessTokenClaims = () => (role ? { role, sub: 'admin', sid: 'x', exp: 1e10 } : fail());
  const api = await boot(simulator, { hooks: { accessTokenClaims } });
  const session = await api.signIn('apple', apple.signIn());
  const claims = claimsOf(session.accessToken);
  expect(claims).toMatchObject({ role: 'member', sub: session.user.id, exp: claims.iat + 900 });

  role = undefined;
  expect((await api.refresh(session)).status).toBe(500);
  role = 'owner';
  const user = await api.auth.authenticate((await api.refresh(session)).body.accessToken);
  expect(user).toMatchObject({
    id: session.user.id,
    sessionId: claims.sid,
    claims: { role: 'owner' },
  });
  expect(() => (user.claims.role = 'admin')).toThrow();
});

it('offers the routes as methods of AuthService', async () => {
  const { auth, db } = await boot(simulator);
  await expect(auth.login('apple', apple.signIn({ forged: true }))).rejects.toMatchObject({
    code: 'signature_invalid',
  });
  await expect(auth.login('naver', {})).rejects.toMatchObject({ code: 'provider_not_enabled' });
  const { user, refreshToken } = await auth.login('apple', apple.signIn());
  const { accessToken } = await auth.refresh(refreshToken);
  await auth.link(user.id, 'google', google.signIn());
  expect((await auth.unlink(user.id, 'google')).identities).toHaveLength(1);
  expect((await auth.authenticate(accessToken)).id).toBe(user.id);
  await auth.endSessions(user.id);
  await expect(auth.authenticate(accessToken)).rejects.toMatchObject({ code: 'unauthenticated' });
  expect(await auth.deleteUser(user.id)).toEqual({
    revocations: [{ provider: 'apple', status: 'revoked' }],
  });
  expect(await db.count('users')).toBe(0);
});
