import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { runInThisContext } from 'node:vm';
import { jest } from '@jest/globals';
import { naver } from 'nestjs-apple-auth';
import { ProviderHttp } from '../../src/outbound/provider-http.js';
import { boot, sharedSimulator } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { outcome } from '../support/client.js';
import { eventually } from '../support/clock.js';
import { freePort } from '../support/servers.js';

const simulator = await sharedSimulator();
const SLOT = Symbol.for('undici.globalDispatcher.1');
const node = runInThisContext('globalThis');

/** Jest has globals of its own. This shows the module Node's, as it sees them in an app. */
function useAgent(options) {
  void node.Response; // Loads undici.
  const [{ fetch }, before] = [globalThis, node[SLOT]];
  const agent = new before.constructor(options);
  node[SLOT] = globalThis[SLOT] = agent;
  globalThis.fetch = node.fetch;
  afterTest(() => {
    node[SLOT] = before;
    delete globalThis[SLOT];
    globalThis.fetch = fetch;
    return agent.destroy();
  });
  return jest.spyOn(agent, 'dispatch');
}

async function serving(answer) {
  const server = createServer(answer).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const http = new ProviderHttp();
  afterTest(() => (http.abortAll(), server.close(), server.closeAllConnections()));
  const url = `http://127.0.0.1:${server.address().port}/token`;
  return { http, send: (request) => http.send(url, request) };
}

const EXCHANGE = { form: { code: '가 +' }, isFrequent: true };

it("reaches Apple through the host's plain Agent, for the keys, the code and the revocation", async () => {
  const closed = await freePort();
  useAgent({
    connect({ port }, done) {
      const socket = connect(
        Number(port) === closed ? new URL(simulator.url).port : port,
        '127.0.0.1',
      );
      socket.once('connect', () => done(null, socket)).once('error', done);
    },
  });
  const api = await boot(simulator, { apple: { baseUrl: `http://127.0.0.1:${closed}` } });
  const session = await api.signIn('apple', { code: simulator.apple.signIn().authorizationCode });
  expect((await api.deleteMe(session)).body.revocations[0].status).toBe('revoked');
});

describe('a frequent call', () => {
  it('goes to the dispatcher itself, and reuses its connections', async () => {
    const dispatch = useAgent();
    const ports = new Set();
    const { send } = await serving((request, response) => {
      ports.add(request.socket.remotePort);
      request.setEncoding('utf8').on('data', (form) => {
        response.writeHead(400).end(JSON.stringify(Object.fromEntries(new URLSearchParams(form))));
      });
    });
    for (let n = 0; n < 6; n++) {
      const date = expect.stringContaining('GMT');
      expect(await send(EXCHANGE)).toMatchObject({ status: 400, body: EXCHANGE.form, date });
    }
    expect(ports.size).toBeLessThan(3);
    // `fetch` would have given it a stream.
    expect(typeof dispatch.mock.calls[0][0].body).toBe('string');
  });

  it('goes to a fetch that the host has replaced', async () => {
    useAgent();
    const { send } = await serving((_, response) => response.end('{"by":"server"}'));
    globalThis.fetch = async () => Response.json({ by: 'mock' });
    expect((await send(EXCHANGE)).body).toEqual({ by: 'mock' });
  });

  it('stops at 1 MB, and follows no redirect', async () => {
    useAgent();
    const large = await serving((_, response) => response.end('x'.repeat(2 ** 21)));
    await expect(large.send(EXCHANGE)).rejects.toMatchObject({
      hint: expect.stringContaining('1 MB'),
    });
    const moved = await serving((_, response) => response.writeHead(307, { location: '/' }).end());
    expect((await moved.send(EXCHANGE)).status).toBe(307);
  });

  it('is cut off at closing, and is not sent if it was still connecting', async () => {
    useAgent();
    const requests = [];
    const { http, send } = await serving((request) => requests.push(request));
    const sent = send(EXCHANGE).catch(({ hint }) => hint);
    await eventually(() => expect(requests).toHaveLength(1));
    const unsent = send(EXCHANGE).catch(({ hint }) => hint);
    http.abortAll();
    expect([await sent, await unsent]).toEqual(Array(2).fill(expect.stringContaining('closing')));
    await eventually(() => expect(requests[0].socket.destroyed).toBe(true));
    expect(requests).toHaveLength(1);
  });
});

describe('a connection that is closed under a call', () => {
  it.each(['destroy', 'resetAndDestroy'])(
    'is replaced when it was a kept one (%s)',
    async (close) => {
      const kept = new Set();
      const { send } = await serving(({ socket }, response) => {
        if (!kept.has(socket)) return (kept.add(socket), response.end('{}'));
        kept.forEach((one) => one[close]());
        kept.clear();
      });
      for (let n = 0; n < 8; n++) expect((await send()).status).toBe(200);
    },
  );

  it('leaves the second try under the same limit', async () => {
    let tries = 0;
    const { http, send } = await serving(({ socket }) =>
      ++tries === 1 ? socket.destroy() : http.abortAll(),
    );
    await expect(send()).rejects.toMatchObject({ hint: expect.stringContaining('closing') });
  });

  const redirectUri = 'https://app.example.com/signed-in';
  const tokenOf = (provider) => ({ accessToken: simulator[provider].signIn().accessToken });
  it.each([
    ['apple.keys', 2, () => simulator.apple.signIn()],
    ['google.tokenInfo', 2, () => tokenOf('google')],
    ['kakao.userInfo', 2, () => tokenOf('kakao')],
    ['naver.token', 2, () => ({ refreshToken: 'r' })],
    ['naver.token', 1, () => simulator.naver.authorizationCode()],
    ['apple.token', 1, () => ({ code: 'c' })],
    ['google.token', 1, () => ({ code: 'c' })],
    ['kakao.token', 1, () => ({ code: 'c', redirectUri })],
  ])('gives %s %i tries, as a code is never sent twice', async (endpoint, tries, body) => {
    const api = await boot(simulator, { providers: [naver(simulator.naver.options())] });
    const before = simulator.calls(endpoint);
    simulator.fail(endpoint, 'disconnect');
    expect(outcome(await api.login(endpoint.split('.')[0], body()))).toMatch(/^503/);
    expect(simulator.calls(endpoint) - before).toBe(tries);
  });
});

it('names HTTPS_PROXY when a call fails while it is set and unused', async () => {
  const { send } = await serving((request) => request.destroy());
  jest.replaceProperty(process, 'env', { ...process.env, HTTPS_PROXY: 'http://127.0.0.1:9' });
  await expect(send(EXCHANGE)).rejects.toMatchObject({
    hint: expect.stringMatching(/HTTPS_PROXY is set.*NODE_USE_ENV_PROXY/),
  });
});
