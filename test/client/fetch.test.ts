import { inspect } from 'node:util';
import { sharedSimulator } from '../support/app.js';
import { advance, HOUR } from '../support/clock.js';
import { newDevice } from './support/device.js';
import { answer, heldAnswer, loseRequest, serve } from './support/proxy.js';
import { failure, signedIn, stage } from './support/stage.js';

const simulator = await sharedSimulator();
const POST = {
  method: 'POST',
  headers: { 'content-type': 'application/json', 'x-extra': 'kept' },
  body: '{"text":"hello"}',
};

const printed = (value) =>
  `${inspect(value, { depth: null, showHidden: true })} ${JSON.stringify(value)} ${value}`;

async function stranger() {
  const heard = [];
  const url = await serve((request, response) => {
    heard.push(request.headers.authorization);
    response.writeHead(401).end();
  });
  return { url, heard };
}

describe("the client's fetch", () => {
  it.each([
    ['a path', () => ['/notes', POST]],
    ['a URL', (url) => [new URL('/notes', url), POST]],
    ['a Request', (url) => [new Request(`${url}/notes`, POST)]],
  ])('takes %s, and sends it whole again after a 401', async (_name, call) => {
    const { proxy, auth, user } = await signedIn(simulator);
    proxy.on('/notes', answer(401));
    const { fetch: unbound } = auth;
    const body = await (await unbound(...call(proxy.url))).json();
    expect(body).toEqual({ owner: user.id, body: { text: 'hello' }, extra: 'kept' });
    const [first, second] = proxy.sentTo('/notes').map(({ headers }) => headers.authorization);
    expect(second).not.toBe(first);
  });

  it('gives a second 401 to the caller, and stays signed in', async () => {
    const { proxy, auth, user } = await signedIn(simulator);
    proxy.on('/notes', answer(401), answer(401));
    expect((await auth.fetch('/notes')).status).toBe(401);
    expect(await auth.getUser()).toEqual(user);
  });

  it('gives the 401 of a streamed body, with the tokens ready for the next try', async () => {
    const { proxy, auth } = await signedIn(simulator);
    proxy.on('/notes', answer(401));
    const body = new Response(POST.body).body;
    expect((await auth.fetch('/notes', { ...POST, body, duplex: 'half' })).status).toBe(401);
    expect(proxy.sentTo('/auth/refresh')).toHaveLength(1);
  });

  it('sends no token when nobody is signed in', async () => {
    const { proxy, auth } = await stage(simulator);
    expect((await auth.fetch('/notes')).status).toBe(401);
    expect(proxy.requests.map(({ headers }) => headers.authorization)).toEqual([undefined]);
  });

  it("does not repeat one person's request in the name of the next", async () => {
    const { proxy, auth } = await signedIn(simulator);
    const held = heldAnswer();
    proxy.on('/notes', (call) => held.fault({ ...call, reply: () => answer(401)(call) }));
    const response = auth.fetch('/notes', POST);
    await held.reached;
    await auth.signIn('apple', simulator.apple.signIn());
    held.release();
    expect((await response).status).toBe(401);
    expect(proxy.sentTo('/notes')).toHaveLength(1);
  });

  it('fails in one way when offline, whether or not a refresh is due', async () => {
    const { proxy, device, auth } = await signedIn(simulator);
    const elsewhere = await serve((_request, response) => response.destroy());
    proxy.choose = () => loseRequest;
    const errors = [await failure(auth.fetch('/notes')), await failure(auth.fetch(elsewhere))];
    errors.push(await failure(device.open({ storageKey: 'nobody' }).fetch('/notes')));
    advance(HOUR);
    errors.push(await failure(auth.fetch('/notes')));
    expect(errors.map(({ name, code }) => `${name} ${code}`)).toEqual(
      Array(4).fill('AuthClientError network_error'),
    );
  });

  it("gives the caller's own reason when it is aborted on its way", async () => {
    const { proxy, auth } = await signedIn(simulator);
    const [abort, reason] = [new AbortController(), new Error('The screen was closed.')];
    proxy.on('/notes', () => abort.abort(reason));
    expect(await failure(auth.fetch('/notes', { signal: abort.signal }))).toBe(reason);
  });

  it('can be aborted while it waits for a refresh, which goes on', async () => {
    const { proxy, auth } = await signedIn(simulator);
    const [held, abort] = [heldAnswer(), new AbortController()];
    proxy.on('/auth/refresh', held.fault);
    advance(HOUR);
    const aborted = failure(auth.fetch('/notes', { signal: abort.signal }));
    await held.reached;
    abort.abort();
    expect((await aborted).name).toBe('AbortError');
    held.release();
    expect((await auth.fetch('/notes')).status).toBe(200);
    expect(proxy.sentTo('/auth/refresh')).toHaveLength(1);
  });
});

describe('the token', () => {
  it('goes to no other origin, directly or by a redirect', async () => {
    const { proxy, auth } = await signedIn(simulator);
    const { url, heard } = await stranger();
    await auth.fetch(url);
    await auth.fetch(new Request(url));
    proxy.on('/notes', answer(302, '', { location: url }));
    await auth.fetch('/notes');
    expect(heard).toEqual([undefined, undefined, undefined]);

    proxy.choose = () => answer(307, '', { location: url });
    expect((await failure(auth.refresh())).code).toBe('network_error');
    expect(heard).toHaveLength(3);
  });

  it('is not fooled by a URL that only looks like ours', async () => {
    const { device, proxy } = await signedIn(simulator);
    const [storageKey] = device.stored.keys();
    const sent = [];
    // Nothing is sent: this fetch only takes notes.
    const fetch = async (_url, { headers }) => (sent.push(headers?.has('authorization')), {});
    const auth = device.open({ url: 'https://api.example.com/v1/', storageKey, fetch });
    const carries = (url) => auth.fetch(url).then(() => Boolean(sent.pop()));
    for (const url of ['/a', 'https://api.example.com', 'HTTPS://API.example.com:443/?a']) {
      expect([url, await carries(url)]).toEqual([url, true]);
    }
    for (const url of [
      'http://api.example.com/',
      'https://api.example.com:8443/',
      'https://api.example.com:80/',
      'https://api.example.com.evil.test/',
      'https://api.example.com@evil.test/',
      'https://api.example.com:443@evil.test/',
      'https://api.example.com\\@evil.test/',
      'https://api.example.com\n.evil.test/',
      'https://evil.test/https://api.example.com/',
      'https://sub.api.example.com/',
      proxy.url,
    ]) {
      expect([url, await carries(url)]).toEqual([url, false]);
    }
    for (const url of ['//evil.test/', 'notes', '.evil.test/', '@evil.test/']) {
      expect((await failure(auth.fetch(url))).message).toMatch('a path that starts with one /');
    }
  });

  it("is not shown to another server's client on the same storage", async () => {
    const { device } = await signedIn(simulator);
    const other = newDevice((await stranger()).url, { storage: device.storage }).open();
    expect(await other.getAccessToken()).toBeNull();
  });

  it('is in no printout of the client, nor is a credential', async () => {
    const { proxy, device, auth } = await signedIn(simulator);
    const credential = simulator.apple.signIn();
    proxy.choose = () => loseRequest;
    await failure(auth.signIn('apple', credential));
    const { accessToken, refreshToken } = device.session();
    const shown = printed(auth);
    for (const token of [accessToken, refreshToken, credential.identityToken]) {
      expect(shown).not.toContain(token);
    }
    // As Vue's reactive() makes one.
    expect(await new Proxy(auth, {}).getAccessToken()).toBe(accessToken);
  });

  it('is in no error, though storage, fetch or a gateway quotes it', async () => {
    const { proxy, device, auth } = await signedIn(simulator);
    const { accessToken, refreshToken } = device.session();
    const quoting = (...sent) => {
      const text = JSON.stringify(sent);
      throw Object.assign(new Error(`Refused ${text}`, { cause: text }), { code: -25308, sent });
    };
    proxy.on('/auth/me', answer(400, { code: 'bad', message: `No ${accessToken} here.` }));
    proxy.on('/auth/refresh', answer(400, { code: refreshToken, message: refreshToken }));
    const errors = [
      await failure(auth.reloadUser()),
      await failure(auth.refresh()),
      await failure(device.open({ fetch: quoting }).refresh()),
      await failure(device.open({ fetch: quoting }).reloadUser()),
      await failure(device.open({ fetch: (_url, { headers }) => quoting(...headers) }).fetch('/')),
      await failure(device.open({ storage: { ...device.storage, setItem: quoting } }).refresh()),
    ];
    // Every token of a session starts as these do.
    expect(printed(errors)).not.toContain(accessToken.slice(0, 20));
    expect(printed(errors)).not.toContain(refreshToken.slice(0, 20));
    expect(errors[0].message).toBe('No [redacted] here.');
    expect(errors[5].cause).toMatchObject({
      code: -25308,
      message: expect.stringMatching(/^Refused/),
    });
  });
});

describe("a fetch that follows every redirect, as React Native's does", () => {
  const following = (url, init) => fetch(url, { ...init, redirect: 'follow' });
  const tokens = { accessToken: 'theirs', refreshToken: 'theirs', expiresIn: 900 };

  async function diverted(status, body) {
    const staged = await signedIn(simulator);
    const location = await serve((_request, response) => answer(status, body)({ response }));
    staged.proxy.choose = () => answer(307, '', { location });
    staged.proxy.requests.length = 0;
    return { ...staged, auth: staged.device.open({ fetch: following }) };
  }

  it.each([
    ['tokens', 200, { ...tokens, user: { id: 'theirs', identities: [] } }],
    ['a refusal', 401, { code: 'refresh_token_invalid', message: 'No.' }],
  ])('brings %s from another origin in vain, and only once', async (_name, status, body) => {
    const { proxy, device, auth } = await diverted(status, body);
    const before = device.session();
    for (const call of [auth.refresh(), auth.signIn('apple', simulator.apple.signIn())].map(
      failure,
    )) {
      expect((await call).code).toBe('unexpected_answer');
    }
    expect([device.session(), proxy.requests.length]).toEqual([before, 2]);
  });

  it("does not take another origin's 401 for an expiry, or its 204 for a logout", async () => {
    const { proxy, auth } = await diverted(401);
    expect([(await auth.fetch('/notes')).status, proxy.requests.length]).toEqual([401, 1]);
    expect(await (await diverted(204)).auth.signOut()).toEqual({ endedOnServer: false });
  });
});
