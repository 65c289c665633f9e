import { sharedSimulator } from '../support/app.js';
import { describeInChromium } from '../support/chromium.js';
import { advance, HOUR } from '../support/clock.js';
import { emptyPage, openBrowser } from './support/browser.js';
import { heldAnswer, loseRequest, pass, portal, serve } from './support/proxy.js';
import { failure, stage } from './support/stage.js';

const simulator = await sharedSimulator();
const COOKIES = { cookies: true, guests: true };
const signIn = (auth) => auth.signIn('apple', simulator.apple.signIn());

/** A page with a cookie jar, which takes nothing new while `jar.isBlocked`. */
async function page(options) {
  const staged = await stage(simulator, { ...COOKIES, ...options });
  const jar = Object.assign(new Map(), { isBlocked: false });
  async function withCookies(url, init) {
    const headers = new Headers(init.headers);
    headers.set('origin', staged.proxy.url);
    headers.set('cookie', [...jar.values()].join('; '));
    const response = await fetch(url, { ...init, headers });
    for (const line of jar.isBlocked ? [] : response.headers.getSetCookie()) {
      jar.set(line.split('=')[0], line.split(';')[0]);
    }
    return response;
  }
  staged.auth.stop();
  const open = () => staged.device.open({ session: 'cookie', fetch: withCookies });
  return { ...staged, jar, open, auth: open() };
}

async function cleared(logIn = signIn) {
  const staged = await page();
  const { user } = await logIn(staged.auth);
  staged.device.stored.clear();
  advance(HOUR);
  return { ...staged, user, auth: staged.open() };
}

describe('cookies that outlive the storage', () => {
  it.each([
    ['reloadUser', (auth) => auth.reloadUser()],
    ['fetch', async (auth) => expect((await auth.fetch('/notes')).status).toBe(200)],
    ['refresh', (auth) => auth.refresh()],
    ['link', (auth) => auth.link('google', simulator.google.signIn({ subject: '1' }))],
    ['signInAsGuest', (auth) => auth.signInAsGuest()],
  ])('are restored by %s', async (_name, call) => {
    const { auth, user } = await cleared();
    await Promise.all([call(auth), call(auth)]);
    expect(auth.changes[0]).toEqual({ user, reason: 'signed_in' });
    advance(HOUR);
    expect((await (await auth.fetch('/notes')).json()).owner).toBe(user.id);
  });

  it('let a guest keep their id', async () => {
    const { auth, user } = await cleared((auth) => auth.signInAsGuest());
    expect((await signIn(auth)).user.id).toBe(user.id);
  });

  it('let a person sign in past the cookies of a guest whose session has ended', async () => {
    const { api, auth, user } = await cleared((auth) => auth.signInAsGuest());
    await api.auth.endSessions(user.id);
    expect((await signIn(auth)).user.id).not.toBe(user.id);
  });

  it('give nobody once the session has ended, and no verdict offline', async () => {
    const { api, proxy, auth, user } = await cleared();
    proxy.choose = () => loseRequest;
    expect((await failure(auth.reloadUser())).code).toBe('network_error');
    proxy.choose = () => pass;
    await api.auth.endSessions(user.id);
    expect((await failure(auth.reloadUser())).code).toBe('signed_out');
    expect([(await auth.fetch('/notes')).status, auth.changes]).toEqual([401, []]);
  });

  it("do not repeat a visitor's request as whoever has signed in since", async () => {
    const { proxy, auth } = await page();
    const held = heldAnswer();
    proxy.on('/notes', held.fault);
    const response = auth.fetch('/notes');
    await held.reached;
    await signIn(auth);
    held.release();
    expect((await response).status).toBe(401);
  });
});

describe('a cookie login', () => {
  const password = async (auth, query = '?cookies=1') =>
    auth.adopt(await (await auth.fetch(`/password${query}`, { method: 'POST' })).json());

  it("is adopted from the app's own route, unless its tokens are in the answer", async () => {
    const { auth } = await page();
    expect((await failure(password(auth, ''))).message).toMatch('setCookies');
    expect((await password(auth)).user.id).toBe('42');
    advance(HOUR);
    expect([(await auth.reloadUser()).id, auth.reasons()]).toEqual(['42', ['signed_in']]);
  });

  it.each([
    ['signIn', signIn],
    ['signInAsGuest', (auth) => auth.signInAsGuest()],
    ['adopt', password],
    ['signIn, with /auth/me off,', signIn, { routes: { disable: ['me'] } }],
  ])('by %s fails while the browser drops the cookies', async (_name, logIn, options = {}) => {
    const { auth, jar } = await page(options);
    jar.isBlocked = true;
    expect((await failure(logIn(auth))).code).toBe('cookies_blocked');
    expect(auth.changes).toEqual([]);
    jar.isBlocked = false;
    expect((await logIn(auth)).user).toEqual(await auth.getUser());
  });

  it("fails when the browser keeps the last person's cookies", async () => {
    const { auth, jar } = await page();
    const { user } = await signIn(auth);
    jar.isBlocked = true;
    expect((await failure(signIn(auth))).code).toBe('cookies_blocked');
    expect(await auth.getUser()).toEqual(user);
  });

  it('stands when the network fails right after it', async () => {
    const { proxy, auth } = await page();
    proxy.on('/auth/apple/login', pass);
    proxy.choose = () => portal(401);
    expect((await signIn(auth)).user).toEqual(await auth.getUser());
  });
});

describeInChromium('cookies in Chromium', () => {
  it('fail a login across sites, and on the same site outlive localStorage', async () => {
    const sameSite = await serve((_request, response) => emptyPage({ response }));
    const crossSite = sameSite.replace('127.0.0.1', 'localhost');
    const origin = [sameSite, crossSite];
    const { proxy } = await stage(
      simulator,
      { ...COOKIES, cookieOrigins: origin },
      { setUp: (app) => app.enableCors({ origin, credentials: true }) },
    );
    const { openTab } = await openBrowser(proxy, { session: 'cookie' });
    const login = () => `auth.signIn('apple', ${JSON.stringify(simulator.apple.signIn())})`;

    const far = await openTab(crossSite);
    expect(await far.evaluate(`${login()}.catch((error) => error.message)`)).toMatch('same site');
    expect(await far.evaluate('reasons')).toEqual([]);

    const near = await openTab(sameSite);
    const { user } = await near.evaluate(login());
    await near.evaluate('localStorage.clear()');
    advance(HOUR);
    expect(await (await openTab(sameSite)).evaluate('auth.reloadUser()')).toEqual(user);
  }, 90_000);
});
