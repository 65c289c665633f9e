import { newSubject, sharedSimulator } from '../support/app.js';
import { RETURN_TO } from '../support/client.js';
import { advance, HOUR } from '../support/clock.js';
import { newDevice } from './support/device.js';
import { loseAnswer, loseRequest, pass } from './support/proxy.js';
import { failure, signedIn, stage } from './support/stage.js';

const simulator = await sharedSimulator();

/** Plays the browser, and gives the URL at which it comes back. */
async function travel({ api, auth }, provider, purpose, choice) {
  const start = await auth.startRedirect(provider, { returnTo: RETURN_TO, purpose });
  const consentPage = (await api.send('GET', start)).headers.get('location');
  return (await api.callback(simulator.consent(consentPage, choice))).location;
}

describe('the redirect flow', () => {
  it('signs in across a restart of the app, once however often it is called, and links', async () => {
    const staged = await stage(simulator);
    const url = await travel(staged, 'apple');
    const auth = staged.device.open();
    const [arrival, twin] = await Promise.all([auth.finishRedirect(url), auth.finishRedirect(url)]);
    expect([arrival.purpose, arrival.isNewUser, twin]).toEqual(['signIn', true, arrival]);
    expect(await auth.finishRedirect(url)).toBeNull();

    const { user } = await auth.finishRedirect(await travel(staged, 'google', 'link'));
    expect([user.id, user.identities.length]).toEqual([arrival.user.id, 2]);
    expect([...staged.device.stored.values()].join()).not.toContain('codeVerifier');
  });

  it("refuses a stranger's answer, and still finishes its own", async () => {
    const staged = await stage(simulator);
    const { api, auth, proxy } = staged;
    const own = await travel(staged, 'google');
    const foreign = await travel({ api, auth: newDevice(proxy.url).open() }, 'google');
    for (const url of [
      foreign,
      foreign.replace(RETURN_TO, 'myapp://x'),
      own.replace(/state=\w+/, 'state=cut'),
      `${RETURN_TO}?error=access_denied`,
    ]) {
      expect((await failure(auth.finishRedirect(url))).code).toBe('state_mismatch');
    }
    expect(await auth.finishRedirect(RETURN_TO)).toBeNull();
    expect(proxy.sentTo('/auth/exchange')).toEqual([]);
    expect((await auth.finishRedirect(own)).isNewUser).toBe(true);
  });

  it('names a cancellation, and keeps the trip through an outage', async () => {
    const staged = await stage(simulator);
    const { auth, proxy } = staged;
    const cancelled = await travel(staged, 'kakao', 'signIn', { cancel: true });
    expect((await failure(auth.finishRedirect(cancelled))).code).toBe('access_denied');
    expect(await auth.finishRedirect(cancelled)).toBeNull();

    const url = await travel(staged, 'kakao');
    proxy.choose = () => loseRequest;
    expect((await failure(auth.finishRedirect(url))).code).toBe('network_error');
    proxy.choose = () => pass;
    expect((await auth.finishRedirect(url)).isNewUser).toBe(true);
  });

  it('links to nobody but the user who set out', async () => {
    const staged = await signedIn(simulator);
    const { auth } = staged;
    const url = await travel(staged, 'google', 'link', { subject: newSubject() });
    await auth.signIn('apple', simulator.apple.signIn());
    expect((await failure(auth.finishRedirect(url))).code).toBe('signed_out');
    expect((await auth.reloadUser()).identities).toHaveLength(1);
  });
});

describe('an answer that arrives again', () => {
  it.each(['signIn', 'link', 'confirm'])('after %s is no news, in any tab', async (purpose) => {
    const staged = await stage(simulator, { recentLogin: '10m' });
    const { auth, device, proxy } = staged;
    const subject = newSubject();
    await auth.signIn('google', simulator.google.signIn({ subject }));
    const url = await travel(staged, purpose === 'link' ? 'kakao' : 'google', purpose, { subject });
    const arrivals = await Promise.all([auth, device.open()].map((tab) => tab.finishRedirect(url)));
    expect(arrivals).toEqual([expect.objectContaining({ purpose }), null]);

    await auth.finishRedirect(await travel(staged, 'apple'));
    await auth.signOut();
    const sent = proxy.requests.length;
    expect(await device.open().finishRedirect(url)).toBeNull();
    expect([proxy.requests.length, await auth.getUser()]).toEqual([sent, null]);
  });

  it.each(['signIn', 'link'])('ends a %s whose page was unloaded midway', async (purpose) => {
    const staged = await signedIn(simulator);
    const url = await travel(staged, 'google', purpose);
    staged.proxy.choose = () => loseAnswer;
    await failure(staged.auth.finishRedirect(url));
    staged.proxy.choose = () => pass;
    const { user } = await staged.device.open().finishRedirect(url);
    expect(user.identities.map(({ provider }) => provider)).toContain('google');
  });

  it('is no news when the app was killed just after it stored the session', async () => {
    const staged = await stage(simulator);
    const { auth, device } = staged;
    const url = await travel(staged, 'google');
    device.isBroken = () => Boolean(device.session());
    expect((await auth.finishRedirect(url)).isNewUser).toBe(true);
    device.isBroken = () => false;
    advance(HOUR);
    expect(await device.open().finishRedirect(url)).toBeNull();
  });

  it('links once the login that it lacked is confirmed', async () => {
    const staged = await stage(simulator, { recentLogin: '10m' });
    const { auth } = staged;
    const subject = newSubject();
    await auth.signIn('apple', simulator.apple.signIn({ subject }));
    advance(HOUR);
    const url = await travel(staged, 'google', 'link');
    expect((await failure(auth.finishRedirect(url))).code).toBe('recent_login_required');
    await auth.confirm('apple', simulator.apple.signIn({ subject }));
    expect((await auth.finishRedirect(url)).user.identities).toHaveLength(2);
  });
});

describe('several trips', () => {
  it('all complete, in any order', async () => {
    const { api, device } = await stage(simulator);
    const urls = [];
    for (let n = 0; n < 12; n++) urls.push(await travel({ api, auth: device.open() }, 'google'));
    for (const url of [urls.splice(5, 1)[0], ...urls]) {
      expect((await device.open().finishRedirect(url)).isNewUser).toBe(true);
    }
    expect(device.largestValue).toBeLessThanOrEqual(2048);
  });

  it('that are abandoned do not fill the storage', async () => {
    const device = newDevice('http://127.0.0.1:1');
    const auth = device.open();
    for (let n = 0; n < 60; n++) await auth.startRedirect('google', { returnTo: RETURN_TO });
    expect([...device.stored.values()].join().match(/codeVerifier/g)).toHaveLength(20);
  });
});

it.each([
  'myapp://invite?code=X',
  'myapp://shop?code=X&state=CA',
  'myapp://pay?error=declined',
  `${RETURN_TO}?code=SUMMER`,
])('takes %s for a link of the app, with or without an open trip', async (url) => {
  const auth = newDevice('http://127.0.0.1:1').open();
  expect(await auth.finishRedirect(url)).toBeNull();
  await auth.startRedirect('google', { returnTo: RETURN_TO });
  expect(await auth.finishRedirect(url)).toBeNull();
});

it('passes prompt on to the provider', async () => {
  const { api, auth } = await stage(simulator);
  for (const prompt of ['select_account consent', undefined]) {
    const start = await auth.startRedirect('google', { returnTo: RETURN_TO, prompt });
    const { searchParams } = new URL((await api.send('GET', start)).headers.get('location'));
    expect(searchParams.get('prompt') ?? undefined).toBe(prompt);
  }
});
