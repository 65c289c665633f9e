import { ForbiddenException } from '@nestjs/common';
import { naver } from 'nestjs-apple-auth';
import { boot, newSubject } from '../../support/app.js';
import { RETURN_TO, times } from '../../support/client.js';
import { advance, HOUR } from '../../support/clock.js';
import { heldAnswer, loseAnswer, loseRequest, pass } from '../support/proxy.js';
import { failure } from '../support/stage.js';
import { dartPhones } from './phone.js';
import { dart, describeWithDart, PACKAGE, simulatorForDart } from './sdk.js';

const simulator = await simulatorForDart();
const LOGIN = '/auth/apple/login';
const WITH_TERMS = {
  guests: true,
  hooks: {
    beforeLogin({ request }) {
      if (request.body.terms === '약관 3') return;
      throw new ForbiddenException({ code: 'terms_required', message: '동의해 주세요.' });
    },
  },
};

/** Plays the browser, and gives the URL at which it comes back. */
async function travel({ api, auth }, provider, purpose, choice) {
  const start = await auth.startRedirect(provider, { returnTo: RETURN_TO, purpose });
  const consentPage = (await api.send('GET', start)).headers.get('location');
  return (await api.callback(simulator.consent(consentPage, choice))).location;
}

describeWithDart("the Dart client's account", () => {
  const { newPhone, stage, signedIn, place } = dartPhones();

  it('signs in, links, unlinks and is deleted, and the stream tells of each', async () => {
    const providers = [naver(simulator.naver.options())];
    const { api, phone, auth } = await stage(simulator, { providers });
    const names = { givenName: '하늘', familyName: '김' };
    const { user, isNewUser } = await auth.signIn('apple', simulator.apple.signIn(names));
    expect([isNewUser, user.name, await auth.user()]).toEqual([true, '김하늘', user]);
    for (const name of ['google', 'kakao', 'naver']) {
      await auth.link(name, simulator[name].signIn());
    }
    await auth.unlink('kakao');
    await auth.refresh();
    const { body } = await api.me(phone.session());
    expect(await auth.reloadUser()).toEqual({ ...body, isGuest: false });
    expect(await auth.deleteAccount()).toContainEqual({ provider: 'apple', status: 'revoked' });
    expect(auth.changes.map(({ reason, user }) => `${reason} ${user?.identities.length}`)).toEqual([
      'signedIn 1',
      ...[2, 3, 4, 3].map((count) => `userUpdated ${count}`),
      'deleted undefined',
    ]);
    expect(phone.stored.size).toBe(0);
  });

  it("gives the server's refusal, and neither retries nor signs out", async () => {
    const { proxy, auth, user } = await signedIn(simulator);
    const forged = await failure(auth.link('google', simulator.google.signIn({ forged: true })));
    expect(forged).toMatchObject({ code: 'signature_invalid', status: 401, isTemporary: false });
    expect((await failure(auth.signIn('apple', {}))).code).toBe('invalid_request');
    expect((await failure(auth.unlink('apple'))).code).toBe('last_identity');
    expect([proxy.requests.length, await auth.getUser()]).toEqual([4, user]);
    await failure(auth.signIn('corp', { idToken: 'a', code: null }));
    expect(proxy.sentTo('/auth/corp/login')[0].body).toBe('{"idToken":"a"}');
  });

  it("signs in with the server's nonce", async () => {
    const policy = { nonce: 'server' };
    const { auth } = await stage(simulator, { apple: policy, google: policy, kakao: policy });
    for (const name of ['apple', 'google', 'kakao']) {
      const { nonce, hashedNonce } = await auth.nonce();
      const credential = { ...simulator[name].signIn({ nonce: hashedNonce }), nonce };
      expect((await auth.signIn(name, credential)).isNewUser).toBe(true);
    }
  });

  it('repeats a login with one key, also when the app calls again', async () => {
    const { api, proxy, auth } = await stage(simulator);
    const credential = simulator.apple.signIn();
    proxy.on(LOGIN, loseAnswer, loseAnswer, loseRequest);
    expect((await failure(auth.signIn('apple', credential))).code).toBe('network_error');
    expect((await auth.signIn('apple', credential)).isNewUser).toBe(true);
    expect(await api.db.count('sessions')).toBe(1);
    await auth.signIn('apple', simulator.apple.signIn());
    const keys = proxy.sentTo(LOGIN).map(({ headers }) => headers['idempotency-key']);
    expect(keys.map((key) => keys.indexOf(key))).toEqual([0, 0, 0, 0, 4]);
  });

  it('sends extra fields, with the credential that a hook has refused', async () => {
    const { auth } = await stage(simulator, WITH_TERMS);
    const credential = simulator.apple.signIn();
    expect((await failure(auth.signIn('apple', credential))).message).toBe(
      'AuthException(terms_required): 동의해 주세요.',
    );
    for (const extra of [{ identityToken: 'other' }, { session: 'cookie' }]) {
      expect((await failure(auth.signIn('apple', credential, extra))).message).toMatch('is taken');
    }
    expect((await auth.signIn('apple', credential, { terms: '약관 3' })).isNewUser).toBe(true);
  });

  it('confirms a session that is no longer recent', async () => {
    const { auth, user } = await signedIn(simulator, { recentLogin: '10m' });
    const { subject } = user.identities[0];
    advance(HOUR);
    expect((await failure(auth.deleteAccount())).code).toBe('recent_login_required');
    await auth.confirm('apple', simulator.apple.signIn({ subject }));
    await auth.deleteAccount('apple', simulator.apple.signIn({ subject }));
    expect(await auth.user()).toBeNull();
  });

  it("adopts the session of the app's own login, and nothing else", async () => {
    const { api, auth } = await stage(simulator);
    const login = await api.auth.startSession({ userId: '42', method: 'password' });
    for (const other of [null, 'text', {}, login.user, { ...login, refreshToken: undefined }]) {
      expect((await failure(auth.adopt(other))).code).toBe('unexpected_answer');
    }
    expect((await auth.adopt(login)).user.id).toBe('42');
    advance(HOUR);
    expect((await (await auth.fetch('/notes')).json()).owner).toBe('42');
    expect(auth.reasons()).toEqual(['signedIn']);
  });

  it("finds answers and refusals inside a host's envelope", async () => {
    const { api, proxy, auth } = await stage(simulator);
    proxy.choose =
      () =>
      async ({ ask, response }) => {
        const { status, body } = await ask();
        response.writeHead(status).end(`{"code":${status},"data":${body}}`);
      };
    const { user } = await auth.signIn('apple', simulator.apple.signIn());
    await auth.refresh();
    expect(await auth.reloadUser()).toEqual(user);
    await api.auth.endSessions(user.id);
    expect([(await failure(auth.refresh())).code, await auth.user()]).toEqual(['signed_out', null]);
  });

  it('finds the routes under a global prefix, and refuses a URL that is none', async () => {
    const api = await boot(simulator, {}, { setUp: (app) => app.setGlobalPrefix('v1') });
    for (const options of [{ url: `${api.url}/v1/` }, { authPath: 'v1/auth/' }]) {
      const auth = await newPhone(api.url).open(options);
      expect((await auth.signIn('apple', simulator.apple.signIn())).isNewUser).toBe(true);
    }
    for (const url of ['a.test', 'ftp://a.test', 'https://a.test/?a', 'https://me:pw@a.test']) {
      expect((await failure(newPhone(url).open())).message).toMatch('(url): Must be like');
    }
  });

  it('lets a call finish after close, and takes no other', async () => {
    const { proxy, phone, auth } = await signedIn(simulator);
    const held = heldAnswer();
    proxy.on('/auth/refresh', held.fault);
    const refreshing = auth.refresh();
    await held.reached;
    await auth.close();
    held.release();
    await refreshing;
    expect([phone.session().refreshes, auth.reasons()]).toEqual([1, ['signedIn', 'done']]);
    expect((await failure(auth.accessToken())).message).toMatch('is closed');
  });

  it('is shown by the example, which ends by itself', async () => {
    const { url } = await boot(simulator, { guests: true });
    const { stdout } = await dart(place.packages, `${PACKAGE}/example/main.dart`, url);
    expect(stdout).toBe('signedIn\n/auth/sessions: 200\nsignedOut\n');
  });

  describe('as a guest', () => {
    it('is made once, however many isolates ask', async () => {
      const { proxy, phone, auth } = await stage(simulator, { guests: true });
      const [other, held] = [await phone.open(), heldAnswer()];
      proxy.on('/auth/guest', held.fault);
      const first = auth.signInAsGuest();
      await held.reached;
      const later = times(4, (n) => [auth, other][n % 2].signInAsGuest());
      await other.getUser();
      held.release();
      const { user } = await first;
      expect((await later).map((login) => login.user)).toEqual([user, user, user, user]);
      expect([user.isGuest, proxy.requests.length]).toEqual([true, 1]);
    });

    it.each([
      ['an expired token', () => advance(HOUR)],
      ['a lost answer', (proxy) => proxy.on(LOGIN, loseAnswer)],
    ])('keeps the id at a login with %s, and hears of no logout', async (_name, hinder) => {
      const { proxy, auth } = await stage(simulator, { guests: true });
      const guest = (await auth.signInAsGuest()).user;
      hinder(proxy);
      const { user } = await auth.signIn('apple', simulator.apple.signIn());
      expect([user.id, user.isGuest]).toEqual([guest.id, false]);
      expect(auth.reasons()).toEqual(['signedIn', 'signedIn']);
    });

    it('is not signed out by a refresh beside the login', async () => {
      const { proxy, auth } = await stage(simulator, { guests: true });
      await auth.signInAsGuest();
      const held = heldAnswer();
      proxy.on(LOGIN, held.fault);
      const login = auth.signIn('apple', simulator.apple.signIn());
      await held.reached;
      const refreshing = auth.refresh().catch(() => undefined);
      await auth.nonce();
      await auth.nonce();
      held.release();
      await Promise.all([login, refreshing]);
      expect([proxy.sentTo('/auth/refresh'), auth.reasons().length]).toEqual([[], 2]);
    });

    it('does not replace a session that was adopted meanwhile', async () => {
      const { api, proxy, auth } = await stage(simulator, { guests: true });
      const login = await api.auth.startSession({ userId: '42', method: 'password' });
      proxy.on('/auth/guest', (call) => auth.adopt(login).then(() => pass(call)));
      expect((await auth.signInAsGuest()).user.id).toBe('42');
      expect([(await auth.getUser()).id, await api.db.count('sessions')]).toEqual(['42', 1]);
    });

    it('whose session has ended signs in as anyone would', async () => {
      const { api, auth } = await stage(simulator, { guests: true });
      const guest = (await auth.signInAsGuest()).user;
      await api.auth.endSessions(guest.id);
      expect((await auth.signIn('apple', simulator.apple.signIn())).user.id).not.toBe(guest.id);
    });
  });

  describe('in the redirect flow', () => {
    it('signs in across a restart, once however often the link comes, links and confirms', async () => {
      const staged = await stage(simulator, { recentLogin: '10m' });
      const url = await travel(staged, 'apple');
      const auth = await staged.phone.open();
      const [arrival, twin] = await times(2, () => auth.finishRedirect(url));
      expect([arrival.purpose, arrival.isNewUser, twin]).toEqual(['signIn', true, arrival]);
      expect(await (await staged.phone.open()).finishRedirect(url)).toBeNull();

      advance(HOUR);
      const { subject } = arrival.user.identities[0];
      const confirmed = await travel(staged, 'apple', 'confirm', { subject });
      expect((await auth.finishRedirect(confirmed)).purpose).toBe('confirm');
      const { user } = await auth.finishRedirect(await travel(staged, 'google', 'link'));
      expect([user.id, user.identities.length]).toEqual([arrival.user.id, 2]);

      await auth.signOut();
      expect([await auth.finishRedirect(url), await auth.user()]).toEqual([null, null]);
      expect([...staged.phone.stored.values()].join()).not.toMatch('codeVerifier');
    });

    it("refuses a stranger's answer, ignores other links, and finishes both of its own", async () => {
      const staged = await stage(simulator);
      const { api, auth, proxy } = staged;
      const own = [await travel(staged, 'google'), await travel(staged, 'kakao')];
      const foreign = await travel({ api, auth: await newPhone(proxy.url).open() }, 'google');
      for (const url of [foreign, `${RETURN_TO}?error=access_denied`, `${RETURN_TO}?code=a`]) {
        expect((await failure(auth.finishRedirect(url))).code).toBe('state_mismatch');
      }
      for (const url of [RETURN_TO, 'myapp://invite?code=X', 'myapp://a?code=%FF&state=CA']) {
        expect(await auth.finishRedirect(url)).toBeNull();
      }
      expect(proxy.sentTo('/auth/exchange')).toEqual([]);
      for (const url of own) expect((await auth.finishRedirect(url)).isNewUser).toBe(true);
    });

    it('names a cancellation once, and keeps the trip through a refusal and a kill', async () => {
      const staged = await stage(simulator, WITH_TERMS, { speed: 10 });
      const { auth, phone, proxy } = staged;
      const cancelled = await travel(staged, 'kakao', 'signIn', { cancel: true });
      expect((await failure(auth.finishRedirect(cancelled))).code).toBe('access_denied');
      expect(await auth.finishRedirect(cancelled)).toBeNull();

      const [url, held] = [await travel(staged, 'kakao'), heldAnswer()];
      proxy.on('/auth/exchange', pass, held.fault);
      expect((await failure(auth.finishRedirect(url))).code).toBe('terms_required');
      void auth.finishRedirect(url, { terms: '약관 3' });
      await held.reached;
      auth.kill();
      const next = await phone.open();
      expect((await next.finishRedirect(url, { terms: '약관 3' })).isNewUser).toBe(true);
    });

    it('links to nobody but the user who set out', async () => {
      const staged = await signedIn(simulator);
      const { auth } = staged;
      const url = await travel(staged, 'google', 'link', { subject: newSubject() });
      await auth.signIn('apple', simulator.apple.signIn());
      expect((await failure(auth.finishRedirect(url))).code).toBe('signed_out');
      expect((await auth.reloadUser()).identities).toHaveLength(1);
    });

    it('passes the prompt on, and names what is wrong with a start', async () => {
      const { api, phone, auth } = await stage(simulator);
      const start = (options) => auth.startRedirect('google', { returnTo: RETURN_TO, ...options });
      const { headers } = await api.send('GET', await start({ prompt: 'select_account consent' }));
      expect(new URL(headers.get('location')).searchParams.get('prompt')).toBe(
        'select_account consent',
      );
      expect((await failure(start({ purpose: 'link' }))).code).toBe('signed_out');
      expect((await failure(start({ returnTo: '/here' }))).message).toMatch('whole URL');
      phone.sha256 = (bytes) => bytes;
      expect((await failure(start())).message).toMatch('32 bytes');
    });
  });
});
