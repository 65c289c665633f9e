import { boot, sharedSimulator } from '../support/app.js';
import { RETURN_TO } from '../support/client.js';
import { crypto, newDevice } from './support/device.js';
import { failure, signedIn, stage } from './support/stage.js';

const simulator = await sharedSimulator();

describe('an account', () => {
  it('signs in, links, unlinks and is deleted, and the listener hears of each', async () => {
    const { device, auth } = await stage(simulator);
    const login = await auth.signIn('apple', simulator.apple.signIn({ givenName: 'Ada' }));
    expect(login).toEqual({ isNewUser: true, user: expect.objectContaining({ name: 'Ada' }) });
    await auth.link('google', simulator.google.signIn());
    await auth.link('kakao', simulator.kakao.signIn());
    // Expo's SecureStore has these two limits.
    const [[key, value]] = device.stored;
    expect(key).toMatch(/^[\w.-]+$/);
    expect(value.length).toBeLessThan(2048);

    await auth.unlink('kakao');
    await auth.refresh();
    expect((await auth.reloadUser()).identities).toHaveLength(2);
    expect((await auth.deleteAccount()).revocations).toContainEqual({
      provider: 'apple',
      status: 'revoked',
    });
    expect(auth.changes.map(({ reason, user }) => `${reason} ${user?.identities.length}`)).toEqual([
      'signed_in 1',
      'user_updated 2',
      'user_updated 3',
      'user_updated 2',
      'deleted undefined',
    ]);
    expect(device.stored.size).toBe(0);
  });

  it("gives the server's refusal as a typed error, and neither retries nor signs out", async () => {
    const { proxy, auth, user } = await signedIn(simulator);
    expect(
      await failure(auth.link('google', simulator.google.signIn({ forged: true }))),
    ).toMatchObject({
      name: 'AuthClientError',
      code: 'signature_invalid',
      status: 401,
      isTemporary: false,
    });
    expect((await failure(auth.signIn('apple', {}))).code).toBe('invalid_request');
    expect((await failure(auth.unlink('apple'))).code).toBe('last_identity');
    expect(proxy.requests).toHaveLength(4);
    expect(await auth.getUser()).toEqual(user);
  });

  it('survives a listener that throws, and leaves alone one that has stopped', async () => {
    const { device, auth } = await stage(simulator);
    auth.onChange(() => JSON.parse('{'));
    await auth.signIn('apple', simulator.apple.signIn());
    expect(device.logged).toHaveLength(1);
    auth.stop();
    await auth.signOut();
    expect(auth.reasons()).toEqual(['signed_in']);
  });

  it('finds the routes under a global prefix', async () => {
    const api = await boot(simulator, {}, { setUp: (app) => app.setGlobalPrefix('v1') });
    for (const options of [{ url: `${api.url}/v1/` }, { authPath: 'v1/auth/' }]) {
      const auth = newDevice(api.url).open(options);
      expect((await auth.signIn('apple', simulator.apple.signIn())).isNewUser).toBe(true);
    }
  });
});

describe('a wrong set-up', () => {
  const open = (options) => newDevice('http://127.0.0.1:1').open(options);
  const start = (options, trip) =>
    open(options).startRedirect('apple', { returnTo: RETURN_TO, ...trip });

  it.each([
    [{ url: 'api.example.com' }, 'needs a url'],
    [{ url: undefined }, 'needs a url'],
    [{ url: 'https://api.example.com/?a' }, 'needs a url'],
    [{ storage: { getItemAsync() {} } }, 'needs a storage'],
    [{ session: 'cookies' }, "'bearer' or 'cookie'"],
  ])('%j is refused at once', (options, message) => {
    expect(() => open(options)).toThrow(message);
  });

  it.each([
    [{ crypto: undefined }, {}, 'crypto.randomBytes'],
    [{ crypto: { randomBytes: () => [1] } }, {}, '32 bytes'],
    [{ crypto: { ...crypto, sha256: undefined } }, {}, 'crypto.sha256'],
    [{ crypto: { ...crypto, sha256: () => 'AAAA==' } }, {}, 'must give hex'],
    [{}, { purpose: 'login' }, 'signIn, link or confirm'],
    [{}, { purpose: 'link' }, 'Nobody is signed in'],
  ])('%j %j is named with its remedy', async (options, trip, message) => {
    expect((await failure(start(options, trip))).message).toMatch(message);
  });
});

it("finds answers and refusals inside a host's envelope", async () => {
  const { api, proxy, auth } = await stage(simulator);
  proxy.choose =
    () =>
    async ({ ask, response }) => {
      const { status, body } = await ask();
      response.writeHead(status).end(`{"success":${status < 400},"data":${body}}`);
    };
  const { user } = await auth.signIn('apple', simulator.apple.signIn());
  await auth.refresh();
  expect(await auth.reloadUser()).toEqual(user);
  await api.auth.endSessions(user.id);
  expect([(await failure(auth.refresh())).code, await auth.getUser()]).toEqual([
    'signed_out',
    null,
  ]);
});
