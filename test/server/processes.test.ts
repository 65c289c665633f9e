import { once } from 'node:events';
import { existsSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { newSubject, sharedSimulator } from '../support/app.js';
import { clientOf, outcome, times } from '../support/client.js';
import { eventually } from '../support/clock.js';
import { DATABASES, describeOn, newDatabase, scratchFolder } from '../support/databases.js';
import { launch, printed, serverProcess } from '../support/processes.js';

const simulator = await sharedSimulator();
const { apple } = simulator;

for (const kind of DATABASES) {
  describeOn(kind)(`server processes on ${kind}`, () => {
    it('share one user, their spent tokens and their logouts', async () => {
      const db = newDatabase(kind);
      const servers = await times(2, () => serverProcess({ ...simulator.env(), ...db.env }));
      const subject = newSubject();
      const credentials = await times(20, () => apple.signIn({ subject }));
      const logins = await times(20, (n) => servers[n % 2].signIn('apple', credentials[n]));
      expect(logins.filter(({ isNewUser }) => isNewUser)).toHaveLength(1);
      expect(await Promise.all(['users', 'identities', 'sessions'].map(db.count))).toEqual([
        1, 1, 20,
      ]);

      for (const n of [0, 1]) {
        const [own, other] = [servers[n], servers[1 - n]];
        expect(outcome(await other.login('apple', credentials[n]))).toBe('401 token_replayed');
        expect(outcome(await other.me(logins[n]))).toBe('200');
        await own.call('POST', '/logout', logins[n]);
      }
      for (const n of [0, 1]) {
        await eventually(async () =>
          expect(outcome(await servers[1 - n].me(logins[n]))).toBe('401 unauthenticated'),
        );
      }
      expect(servers.map(({ output }) => output).join()).not.toContain('ERROR');
    });

    it('revoke after kill -9 what was queued before it', async () => {
      const db = newDatabase(kind);
      const env = { ...simulator.env(), ...db.env };
      const server = await serverProcess(env);
      const subject = newSubject();
      const session = await server.signIn('apple', apple.signIn({ subject }));
      simulator.fail('apple.revoke');
      expect((await server.deleteMe(session)).body.revocations).toEqual([
        { provider: 'apple', status: 'queued' },
      ]);
      server.child.kill('SIGKILL');
      await server.exited;
      simulator.recover();
      expect([await db.count('users'), apple.hasConsent(subject)]).toEqual([0, true]);
      await serverProcess(env);
      await eventually(() => expect(apple.hasConsent(subject)).toBe(false));
    }, 45_000);
  });
}

describe('the standalone server', () => {
  it('starts from a .env file with two settings, and keeps its data beside it', async () => {
    const folder = scratchFolder();
    const settings = `APPLE_CLIENT_IDS=${apple.bundleId}\nAUTH_SECRET=${'s'.repeat(32)}\nAPPLE_BASE_URL=${simulator.url}`;
    writeFileSync(join(folder, '.env'), settings);
    const server = await serverProcess({}, folder);
    await server.signIn('apple', apple.signIn());
    expect(existsSync(join(folder, 'data/auth.db'))).toBe(true);
    expect(server.output).toMatch(/WARN.*APPLE_BASE_URL/);
  });

  it('names every problem once, and exits with 1', async () => {
    const run = launch('dist/main.js', [], {
      PORT: 'eighty',
      TRUST_PROXY: 'nginx',
      CORS_ORIGINS: '*',
    });
    expect(await run.exited).toBe(1);
    const named = run.output.match(/(?<=^ {2}- )[A-Z_]+/gm);
    expect(named).toEqual([
      'PORT',
      'TRUST_PROXY',
      'CORS_ORIGINS',
      'APPLE_CLIENT_IDS',
      'AUTH_SECRET',
    ]);
  });

  it('stays healthy while a provider is down', async () => {
    simulator.fail('apple.keys');
    const server = await serverProcess(simulator.env());
    expect(outcome(await server.login('apple', apple.signIn()))).toBe('503 keys_unavailable');
    await server.signIn('google', simulator.google.signIn());
    const { status, body } = await server.send('GET', '/health');
    const keyAgeSeconds = { apple: null, google: expect.any(Number), kakao: null };
    expect([status, body]).toEqual([
      200,
      { status: 'up', database: 'up', keyAgeSeconds, queuedRevocations: 0 },
    ]);
  });

  it('answers bodies that are oversized, broken or deeply nested in the usual shape', async () => {
    const server = await serverProcess(simulator.env());
    const post = async (text, type = 'application/json') =>
      outcome(
        await server.send('POST', '/auth/apple/login', { text, headers: { 'content-type': type } }),
      );
    const form = 'application/x-www-form-urlencoded';
    const nest = '['.repeat(30_000) + ']'.repeat(30_000);
    expect(await post(JSON.stringify({ padding: 'x'.repeat(65_536) }))).toBe('413 invalid_request');
    expect(await post(`a=${'x'.repeat(65_536)}`, form)).toBe('413 invalid_request');
    for (const text of [
      '{"identityToken":',
      nest,
      `{"identityToken":${nest}}`,
      `{"user":"{\\"name\\":${nest}}"}`,
    ]) {
      expect(await post(text)).toBe('400 invalid_request');
    }
    expect(await post(`a${'[b]'.repeat(10_000)}=1`, form)).toBe('400 invalid_request');
    expect(await post('{}', 'application/json; charset=euc-kr')).toBe('415 invalid_request');
    expect(outcome(await server.call('DELETE', '/sessions/%E0%A4%A'))).toBe('400 invalid_request');
    expect(outcome(await server.login('naver', {}))).toBe('404 not_found');
  });

  it('allows only the listed origins', async () => {
    const server = await serverProcess({
      ...simulator.env(),
      CORS_ORIGINS: 'https://app.example.com/, capacitor://localhost',
    });
    const allowed = async (origin) => {
      const headers = { origin, 'access-control-request-method': 'POST' };
      return (await server.send('OPTIONS', '/auth/apple/login', { headers })).headers.get(
        'access-control-allow-origin',
      );
    };
    const origins = ['https://app.example.com', 'capacitor://localhost', 'https://example.com'];
    expect(await Promise.all(origins.map(allowed))).toEqual([origins[0], origins[1], null]);
  });

  it.each([
    ['', [200, 429, 429]],
    ['true', [200, 200, 429]],
    ['loopback', [200, 200, 429]],
  ])(
    'with TRUST_PROXY=%s believes no more of X-Forwarded-For than it should',
    async (TRUST_PROXY, expected) => {
      const server = await serverProcess({ ...simulator.env(), AUTH_RATE_LIMIT: '1', TRUST_PROXY });
      const statuses = [];
      for (const forwarded of ['192.0.2.1', '192.0.2.2', '192.0.2.3, 192.0.2.2']) {
        statuses.push(
          (await server.send('POST', '/auth/nonce', { headers: { 'x-forwarded-for': forwarded } }))
            .status,
        );
      }
      expect(statuses).toEqual(expected);
    },
  );

  it('keeps idle connections for a load balancer, and on SIGTERM waits only for a request in flight', async () => {
    const server = await serverProcess(simulator.env());
    const open = () => connect(new URL(server.url).port, '127.0.0.1').setEncoding('utf8');
    const [idle, unused] = [open(), open()];
    idle.write('GET /health HTTP/1.1\r\nHost: api\r\n\r\n');
    expect((await once(idle, 'data'))[0]).toContain('Keep-Alive: timeout=620');
    const dropped = Promise.all([idle, unused].map((socket) => once(socket.resume(), 'close')));
    const before = simulator.calls('apple.keys');
    simulator.fail('apple.keys', { delayMs: 500 });
    const login = server.login('apple', apple.signIn());
    await eventually(() => expect(simulator.calls('apple.keys')).toBe(before + 1));
    server.child.kill('SIGTERM');
    expect([outcome(await login), await server.exited]).toEqual(['200', 0]);
    await dropped;
    expect(server.output).not.toContain('cut off');
  });
});

for (const kind of DATABASES) {
  describeOn(kind)(`app.close() on ${kind}`, () => {
    it('leaves no handle open, even with a call to Apple hanging', async () => {
      const env = {
        ...simulator.env(),
        ...newDatabase(kind).env,
        REDIS_URL: process.env.TEST_REDIS_URL,
      };
      simulator.fail('apple.token', 'hang');
      const run = launch('test/support/closing-host.js', [JSON.stringify(apple.signIn())], env);
      expect([await run.exited, run.output]).toEqual([0, 'login 200\nstill open: nothing\n']);
    });
  });
}

it('runs the demo with no settings: a login, a forgery and a curl line that works', async () => {
  const run = launch('dist/cli/bin.js', ['demo'], { PORT: '0' });
  const url = await printed(run, /playground is at (\S+)\/ /);
  expect(run.output).toMatch(/Apple: HTTP 200[^]*forged token: HTTP 401[^]*signature_invalid/);
  const [, target, form] = /^curl (\S+) -d (\S+)$/m.exec(run.output);
  expect(outcome(await clientOf(url).send('POST', target, { form }))).toBe('200');
  run.child.kill('SIGINT');
  expect(await run.exited).toBe(0);
});
