import { clientOf } from '../../src/http/rate-limit/rate-limiter.js';
import { boot, newSubject, sharedSimulator } from '../support/app.js';
import { outcome } from '../support/client.js';
import { eventually } from '../support/clock.js';
import { logged } from '../support/logs.js';
import { breakableLink } from '../support/processes.js';

const simulator = await sharedSimulator();
const { apple, kakao } = simulator;
const REDIS_URL = process.env.TEST_REDIS_URL;
const nonce = async (api) => (await api.call('POST', '/nonce')).status;

it.each(['express', 'fastify'])(
  'limits credential routes on %s, and no others',
  async (adapter) => {
    const api = await boot(simulator, { rateLimit: 2 }, { adapter });
    const session = await api.signIn('apple', apple.signIn());
    expect(outcome(await api.login('apple', {}))).toBe('400 invalid_request');
    const routes = [
      'apple/login',
      'google/login',
      'kakao/link',
      'refresh',
      'exchange',
      'nonce',
      'apple/callback',
    ];
    for (const answer of [
      await api.authorize('google'),
      ...(await Promise.all(routes.map((path) => api.call('POST', `/${path}`)))),
    ]) {
      expect(outcome(answer)).toBe('429 rate_limited');
      expect(Number(answer.headers.get('retry-after'))).toBeGreaterThan(0);
    }
    expect(outcome(await api.me(session))).toBe('200');
    expect(
      await apple.notify(`${api.url}/auth/apple/notifications`, {
        type: 'email-enabled',
        subject: 's',
      }),
    ).toBe(200);
    expect(
      await kakao.notify(`${api.url}/auth/kakao/notifications`, {
        type: 'oauth/user-linked',
        subject: '1',
      }),
    ).toBe(202);
    expect(await kakao.unlink(`${api.url}/auth/kakao/notifications/unlink`, { subject: '1' })).toBe(
      200,
    );
  },
);

it('counts an IPv6 /64 as one client, and a mapped address as IPv4', () => {
  const addresses = [
    '2001:db8::1',
    '2001:0DB8:0:0:ffff::2',
    '2001:db8:0:1::1',
    '::ffff:192.0.2.1',
    '192.0.2.1',
    '::1',
  ];
  const clients = addresses.map(clientOf);
  expect(clients.map((client) => clients.indexOf(client))).toEqual([0, 0, 2, 3, 3, 5]);
});

it('ignores the port and the zone that come with an address', () => {
  const addresses = [
    '192.0.2.1:5001',
    '[::ffff:192.0.2.1]:5002',
    '[2001:db8::1]:5003',
    '[2001:db8::2]',
    'fe80::1%a:b:c:d:e:f:g:h',
  ];
  expect(addresses.map(clientOf)).toEqual(
    ['192.0.2.1', '192.0.2.1', '2001:db8::', '2001:db8::', 'fe80::'].map(clientOf),
  );
});

(REDIS_URL ? describe : describe.skip)('with Redis', () => {
  // The first client id names the counters, so this keeps runs apart.
  const options = (redisUrl) => ({
    rateLimit: 3,
    redisUrl,
    apple: { clientIds: [`run${Date.now()}.${newSubject()}`, apple.bundleId] },
  });

  it('shares the limit between instances', async () => {
    const shared = options(REDIS_URL);
    const [one, two] = [await boot(simulator, shared), await boot(simulator, shared)];
    expect([await nonce(one), await nonce(two), await nonce(one), await nonce(two)]).toEqual([
      200, 200, 200, 429,
    ]);
  });

  it('keeps a client limited when Redis is lost', async () => {
    const link = await breakableLink(REDIS_URL, 6379);
    const api = await boot(simulator, options(link.url));
    expect([await nonce(api), await nonce(api), await nonce(api)]).toEqual([200, 200, 200]);
    link.cut();
    expect(await nonce(api)).toBe(429);
  });

  it('gives up a connection that has gone silent', async () => {
    const link = await breakableLink(REDIS_URL, 6379);
    const api = await boot(simulator, options(link.url));
    link.freeze();
    await api.signIn('apple', apple.signIn());
    await eventually(() => expect(logged()).toContain('Redis is away'));
  });

  it.each(['before', 'after'])(
    'goes on signing in and limiting when Redis is lost %s the boot',
    async (when) => {
      const link = await breakableLink(REDIS_URL, 6379);
      if (when === 'before') link.cut();
      const api = await boot(simulator, options(link.url));
      link.cut();
      await api.signIn('apple', apple.signIn());
      expect([await nonce(api), await nonce(api), await nonce(api)]).toEqual([200, 200, 429]);
      await eventually(() => expect(logged()).toContain('Redis is away'));
    },
  );
});
