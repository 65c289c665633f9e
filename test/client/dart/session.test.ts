import { times } from '../../support/client.js';
import { advance, DAY, eventually, HOUR, MINUTE, SECOND } from '../../support/clock.js';
import {
  answer,
  cutAnswer,
  faultyProxy,
  gate,
  heldAnswer,
  loseAnswer,
  loseRequest,
  pass,
  portal,
} from '../support/proxy.js';
import { failure } from '../support/stage.js';
import { dartPhones } from './phone.js';
import { describeWithDart, simulatorForDart } from './sdk.js';

const simulator = await simulatorForDart();
const REFRESH = '/auth/refresh';
const REFUSAL = { code: 'refresh_token_invalid', message: 'Over.' };
const FAST = { speed: 10 };
const busy = (after, headers) =>
  answer(503, { code: 'later', message: 'Later.' }, { 'retry-after': after, ...headers });

describeWithDart("the Dart client's session", () => {
  const { stage, signedIn } = dartPhones();
  const signIn = (auth) => auth.signIn('apple', simulator.apple.signIn());

  describe('refreshing', () => {
    it('keeps a token for most of its life, then refreshes once for every caller and isolate', async () => {
      const { proxy, phone, auth } = await signedIn(simulator);
      const first = await auth.accessToken();
      advance(10 * MINUTE);
      expect(await auth.accessToken()).toBe(first);
      advance(4 * MINUTE);
      const apps = [auth, await phone.open(), await phone.open()];
      // All three find the lock free.
      const [looked, allLooked] = [[], gate()];
      phone.beforeAccess = (kind) => {
        if (kind === 'write' && looked.push(kind) === 3) allLooked.open();
        return kind === 'write' && allLooked.opened;
      };
      const tokens = new Set(await times(30, (n) => apps[n % 3].accessToken()));
      expect([...tokens]).toEqual([phone.session().accessToken]);
      expect(tokens).not.toContain(first);
      expect([proxy.sentTo(REFRESH).length, phone.stored.size]).toEqual([1, 1]);
    });

    it('keeps out an isolate whose claim on the lock is stored late', async () => {
      const { proxy, phone, auth } = await signedIn(simulator);
      const [late, claiming, held] = [await phone.open(), gate(), heldAnswer()];
      let looks = 0;
      phone.beforeAccess = (kind, key) => {
        if (kind !== 'write' || !key.endsWith('.refreshing')) return;
        phone.beforeAccess = () => looks++;
        return (claiming.open(), held.reached);
      };
      proxy.on(REFRESH, held.fault);
      const second = late.refresh();
      await claiming.opened;
      const first = auth.refresh();
      await eventually(() => expect(looks).toBeGreaterThan(35));
      held.release();
      await Promise.all([first, second]);
      expect(proxy.sentTo(REFRESH)).toHaveLength(1);
    });

    it("waits for another isolate's refresh, however slow it is", async () => {
      const { proxy, phone, auth } = await signedIn(simulator, {}, { speed: 5 });
      const [other, held] = [await phone.open(), heldAnswer()];
      proxy.on(REFRESH, held.fault);
      advance(HOUR);
      const first = auth.accessToken();
      await held.reached;
      let looks = 0;
      phone.beforeAccess = (kind) => kind === 'read' && looks++;
      const second = other.accessToken();
      await eventually(() => expect(looks).toBeGreaterThan(60));
      held.release();
      expect(await second).toBe(await first);
      expect(proxy.sentTo(REFRESH)).toHaveLength(1);
    });

    it('does not wait for good for an isolate that hangs', async () => {
      const { phone, auth } = await signedIn(simulator, {}, { speed: 50 });
      const [other, storing] = [await phone.open(), gate()];
      phone.beforeAccess = (kind, key) =>
        kind === 'write' && key === phone.key && (storing.open(), gate().opened);
      void other.refresh();
      await storing.opened;
      phone.beforeAccess = () => undefined;
      await auth.refresh();
      expect(phone.session().refreshes).toBe(1);
    });

    it('does not retry with a token that was replaced meanwhile', async () => {
      const { api, proxy, phone, auth } = await signedIn(simulator);
      proxy.on(REFRESH, async (call) => {
        const { body } = await api.refresh((await api.refresh(phone.session())).body);
        phone.stored.set(phone.key, JSON.stringify({ ...phone.session(), ...body, refreshes: 2 }));
        advance(MINUTE);
        loseRequest(call);
      });
      await auth.refresh();
      expect([proxy.sentTo(REFRESH).length, auth.reasons()]).toEqual([1, ['signedIn']]);
    });

    it('lets callers share a failure', async () => {
      const { proxy, auth } = await signedIn(simulator);
      advance(HOUR);
      proxy.choose = () => loseRequest;
      await times(3, () => failure(auth.accessToken()));
      expect(proxy.sentTo(REFRESH)).toHaveLength(3);
    });

    it('starts offline, and gives a token while it lasts', async () => {
      const { proxy, phone, user } = await signedIn(simulator);
      proxy.choose = () => loseRequest;
      proxy.requests.length = 0;
      advance(14 * MINUTE);
      const auth = await phone.open();
      expect([await auth.user(), proxy.requests]).toEqual([user, []]);
      expect(await auth.accessToken()).toBe(phone.session().accessToken);
      advance(2 * MINUTE);
      expect(await failure(auth.accessToken())).toMatchObject({
        code: 'network_error',
        isTemporary: true,
      });
      expect(auth.changes).toEqual([]);
    });

    it('hangs up on an answer that never comes, and asks again', async () => {
      const { proxy, phone, auth } = await signedIn(simulator);
      const hungUp = gate();
      proxy.on(REFRESH, ({ response }) => (response.on('close', hungUp.open), phone.timeOut()));
      await Promise.all([auth.refresh(), hungUp.opened]);
      expect(proxy.sentTo(REFRESH)).toHaveLength(2);
    });

    it('goes on after the app was killed before it could store the answer', async () => {
      const { proxy, phone, auth, user } = await signedIn(simulator, {}, FAST);
      const held = heldAnswer();
      proxy.on(REFRESH, held.fault);
      void auth.refresh();
      await held.reached;
      auth.kill();
      advance(DAY);
      const next = await phone.open();
      expect((await (await next.fetch('/notes')).json()).owner).toBe(user.id);
      expect(phone.stored.size).toBe(1);
    });
  });

  describe('signing out', () => {
    it('follows from no answer but a refusal', async () => {
      const { proxy, phone, auth } = await signedIn(simulator, {}, FAST);
      const before = phone.session();
      const tokens = { accessToken: 'a\nb', refreshToken: 'c', expiresIn: 900 };
      for (const [fault, code] of [
        [loseAnswer, 'network_error'],
        [cutAnswer, 'network_error'],
        [portal(200), 'unexpected_answer'],
        [portal(401), 'unexpected_answer'],
        [({ response }) => response.end(Buffer.from([0xc7, 0xd1])), 'unexpected_answer'],
        [answer(403, { message: 'Forbidden' }), 'unexpected_answer'],
        [answer(200, { expiresIn: 900 }), 'unexpected_answer'],
        [answer(200, tokens), 'unexpected_answer'],
        [answer(200, []), 'unexpected_answer'],
        [answer(200, REFUSAL), 'unexpected_answer'],
        [answer(302, REFUSAL), 'unexpected_answer'],
        [answer(502, REFUSAL), REFUSAL.code],
        [answer(401, { code: 'no_key', message: 'No.' }), 'no_key'],
        [busy('1'), 'later'],
      ]) {
        advance(HOUR);
        proxy.choose = () => fault;
        expect((await failure(auth.accessToken())).code).toBe(code);
        expect(phone.session()).toEqual(before);
      }
      advance(DAY);
      proxy.choose = () => pass;
      expect([(await auth.fetch('/notes')).status, auth.reasons()]).toEqual([200, ['signedIn']]);
    });

    it('follows each of the three refusals', async () => {
      const { api, proxy, phone, auth } = await signedIn(simulator);
      await api.call('DELETE', '/sessions', phone.session());
      expect((await auth.fetch('/notes')).status).toBe(401);
      expect((await failure(auth.reloadUser())).code).toBe('signed_out');

      await signIn(auth);
      await api.refresh((await api.refresh(phone.session())).body);
      advance(HOUR);
      expect(await auth.accessToken()).toBeNull();

      await signIn(auth);
      proxy.on(REFRESH, answer(403, { code: 'user_suspended', message: 'Suspended.' }));
      expect((await failure(auth.refresh())).code).toBe('signed_out');
      expect(auth.changes.filter(({ user }) => !user).map(({ reason }) => reason)).toEqual([
        'refreshTokenInvalid',
        'refreshTokenReused',
        'userSuspended',
      ]);
      expect([await auth.user(), phone.stored.size]).toEqual([null, 0]);
    });

    it('ends the session on the server, or says that it could not', async () => {
      const { api, proxy, phone, auth } = await signedIn(simulator);
      const session = phone.session();
      proxy.on('/auth/logout', loseAnswer, portal(200));
      expect(await auth.signOut()).toEqual({ endedOnServer: true });
      expect((await api.refresh(session)).status).toBe(401);

      await signIn(auth);
      proxy.choose = () => portal(200);
      expect(await auth.signOut()).toEqual({ endedOnServer: false });
      expect(phone.stored.size).toBe(0);
    });

    it("is not undone by another isolate's refresh that is answered later", async () => {
      const { proxy, phone, auth } = await signedIn(simulator);
      const [other, held] = [await phone.open(), heldAnswer()];
      proxy.on(REFRESH, held.fault);
      advance(HOUR);
      const token = other.accessToken();
      await held.reached;
      await auth.signOut();
      held.release();
      expect([await token, phone.stored.size, other.reasons()]).toEqual([null, 0, ['signedOut']]);
    });

    it("is not undone by another isolate's refresh that is being stored", async () => {
      const { phone, auth } = await signedIn(simulator);
      const [other, storing, released] = [await phone.open(), gate(), gate()];
      phone.beforeAccess = (kind, key) =>
        kind === 'write' && key === phone.key && (storing.open(), released.opened);
      const refreshing = other.refresh();
      await storing.opened;
      let accesses = 0;
      phone.beforeAccess = () => ++accesses === 20 && released.open();
      await Promise.all([auth.signOut().then(released.open), refreshing]);
      expect(phone.session()).toBeNull();
    });

    it('is not undone by a login that lands later', async () => {
      const { api, proxy, phone, auth } = await stage(simulator);
      const held = heldAnswer();
      proxy.on('/auth/apple/login', held.fault);
      const login = failure(signIn(auth));
      await held.reached;
      await auth.signOut();
      held.release();
      expect((await login).code).toBe('signed_out');
      expect([phone.stored.size, await api.db.count('sessions')]).toEqual([0, 0]);
    });

    it("spares the next person when the last one's refresh is refused late", async () => {
      const { proxy, auth } = await signedIn(simulator);
      const [reached, released] = [gate(), gate()];
      proxy.on(REFRESH, (call) => (reached.open(), released.opened.then(() => pass(call))));
      advance(HOUR);
      const late = auth.accessToken();
      await reached.opened;
      await auth.signOut();
      const { user } = await signIn(auth);
      released.open();
      expect([await late, await auth.getUser()]).toEqual([null, user]);
    });
  });

  describe('Retry-After', () => {
    it('is waited out when it is short, and without one the client backs off', async () => {
      const { proxy, phone, auth } = await signedIn(simulator);
      proxy.on(REFRESH, busy('4'), portal(502));
      await auth.refresh();
      expect(phone.waits.map((ms) => Math.floor(ms / (2 * SECOND)))).toEqual([2, 1]);
    });

    it("keeps the client away for as long as the server's rate limit says", async () => {
      const { proxy, auth } = await signedIn(simulator, { rateLimit: 2 });
      await auth.refresh();
      const error = await failure(auth.refresh().then(() => auth.refresh()));
      expect(error).toMatchObject({ code: 'rate_limited', status: 429, isTemporary: true });
      const sent = proxy.requests.length;
      advance(10 * SECOND);
      expect((await failure(auth.refresh())).retryAfter).toBeLessThanOrEqual(error.retryAfter - 10);
      expect(proxy.requests).toHaveLength(sent);
      advance(error.retryAfter * SECOND);
      await auth.refresh();
    });

    it("is read as a date by the server's clock, is bounded, and outlives no clock set back", async () => {
      const { proxy, phone, auth } = await signedIn(simulator);
      const date = (offset) => new Date(1.8e12 + offset).toUTCString();
      proxy.on(REFRESH, busy(date(MINUTE), { date: date(0) }), busy('9'.repeat(400)));
      for (const seconds of [60, 3600]) {
        expect((await failure(auth.refresh())).retryAfter).toBe(seconds);
        phone.skew -= DAY;
      }
      await auth.refresh();
    });
  });

  describe('a wrong clock', () => {
    it.each([-400 * DAY, 400 * DAY])('that is off by %d ms causes no refresh', async (skew) => {
      const { proxy, phone, auth } = await stage(simulator);
      phone.skew = skew;
      await signIn(auth);
      for (let n = 0; n < 4; n++) {
        advance(8 * MINUTE);
        expect((await auth.fetch('/notes')).status).toBe(200);
      }
      expect([proxy.sentTo(REFRESH).length, proxy.sentTo('/notes').length]).toEqual([2, 4]);
    });

    it('gives no expired token when it is set back, and a 401 corrects what it hides', async () => {
      const { api, phone, auth, user } = await signedIn(simulator);
      advance(HOUR);
      phone.skew = -DAY;
      expect((await api.me({ accessToken: await auth.accessToken() })).status).toBe(200);
      advance(HOUR);
      phone.skew -= HOUR;
      expect(await auth.reloadUser()).toEqual(user);
    });
  });

  describe("a request of the app's", () => {
    it('is repeated once after a 401, and no more', async () => {
      const { proxy, auth } = await signedIn(simulator);
      proxy.on('/notes', portal(401), pass, portal(401), portal(401));
      expect((await auth.fetch('/notes')).status).toBe(200);
      expect((await auth.fetch('/notes')).status).toBe(401);
      expect([proxy.sentTo('/notes').length, proxy.sentTo(REFRESH).length]).toEqual([4, 2]);
    });

    it('is not repeated as somebody who has signed in since', async () => {
      const { proxy, auth } = await signedIn(simulator);
      proxy.on('/notes', (call) => signIn(auth).then(() => portal(401)(call)));
      expect((await auth.fetch('/notes')).status).toBe(401);
      expect(proxy.sentTo('/notes')).toHaveLength(1);
    });

    it('fails in one way when offline, whether or not a refresh is due', async () => {
      const { proxy, auth } = await signedIn(simulator);
      proxy.choose = () => loseRequest;
      const error = await failure(auth.fetch('/notes'));
      expect(error).toMatchObject({ code: 'network_error', cause: 'HttpException' });
      advance(HOUR);
      expect((await failure(auth.fetch('/notes'))).code).toBe('network_error');
      expect((await failure(auth.fetch('notes'))).message).toMatch('whole URL');
    });
  });

  describe('a token', () => {
    it('goes to no other origin, not even after a redirect', async () => {
      const { api, proxy, auth } = await signedIn(simulator);
      const other = await faultyProxy(api.url);
      for (const status of [302, 303, 307, 308]) {
        proxy.choose = () => answer(status, '', { location: other.url + REFRESH });
        expect((await failure(auth.refresh())).code).toBe('unexpected_answer');
        expect((await failure(auth.reloadUser())).code).toBe('unexpected_answer');
      }
      expect(other.requests).toEqual([]);

      proxy.choose = () => pass;
      for (const url of [other.url, proxy.url.replace('127.0.0.1', 'localhost')]) {
        expect((await auth.fetch(`${url}/notes`)).status).toBe(401);
      }
    });

    it("is not taken from another origin's answer", async () => {
      const { phone } = await signedIn(simulator);
      const [before, auth] = [phone.session(), await phone.open({ answeredBy: 'https://a.test' })];
      expect((await failure(auth.refresh())).code).toBe('unexpected_answer');
      expect(phone.session()).toEqual(before);
    });

    it('is in no error and no toString', async () => {
      const { proxy, phone, auth } = await stage(simulator);
      const credential = simulator.apple.signIn();
      await auth.credential('apple', credential);
      await auth.signIn('apple', credential);
      const { nonce } = await auth.nonce();
      const { accessToken, refreshToken } = phone.session();
      proxy.on(REFRESH, answer(400, { code: 'bad', message: `Bad: ${refreshToken}` }));
      proxy.on('/auth/me', answer(400, { code: 'bad', message: `Bad: ${accessToken}` }));
      await Promise.all([failure(auth.refresh()), failure(auth.reloadUser())]);
      phone.isBroken = (kind) => kind === 'write';
      await failure(auth.refresh());

      const printed = phone.printed.join('\n');
      expect(printed).toMatch(/Bad: …[^]*Bad: …[^]*-25308 for .*refreshToken/);
      // Every JWT starts with eyJ, and a session's refresh tokens start alike.
      for (const secret of [
        'eyJ',
        refreshToken.slice(0, 20),
        credential.authorizationCode,
        nonce,
      ]) {
        expect(printed).not.toContain(secret);
      }
    });
  });
});
