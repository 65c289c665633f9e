import { jest } from '@jest/globals';
import { oidc } from 'nestjs-apple-auth';
import { newKey, sharedIssuer, signed } from '../providers/oidc-issuer.js';
import { bootWith } from '../providers/own-hosts.js';
import { boot, ownSimulator, sharedSimulator } from '../support/app.js';
import { claimsOf, outcome } from '../support/client.js';
import { advance, DAY, MINUTE, now, SECOND } from '../support/clock.js';
import { logged } from '../support/logs.js';

const simulator = await sharedSimulator();
const issuer = await sharedIssuer();
const { apple } = simulator;
const login = async (api, options, from = apple) =>
  outcome(await api.login('apple', { identityToken: from.identityToken(options) }));
const event = (options, from = apple) =>
  from.notification({ type: 'consent-revoked', subject: 'nobody', ...options });
const tell = async (api, body) =>
  outcome(await api.call('POST', '/apple/notifications', undefined, body));
const stopClock = () => jest.spyOn(Date, 'now').mockReturnValue(now() * SECOND);
const spentUntil = async ({ db }) =>
  (await db.sql('SELECT expires_at FROM @spent')).map((row) => Number(row.expires_at));

describe("Apple's identity token", () => {
  it('has exactly a minute of tolerance at both ends', async () => {
    const api = await boot(simulator);
    stopClock();
    expect(await login(api, { claims: { iat: now() + 60 } })).toBe('200');
    expect(await login(api, { claims: { exp: now() - 60 } })).toBe('401 token_expired');
    expect(logged()).toContain('expired 60 s ago');
    expect(await login(api, { claims: { iat: now() + 61 } })).toBe('401 token_not_yet_valid');
    expect(logged()).toContain('starts in 61 s');
  });

  it('shares its audience with no stranger, whatever azp says', async () => {
    const claims = { aud: [apple.bundleId, 'other'], azp: apple.bundleId };
    expect(await login(await boot(simulator), { claims })).toBe('401 audience_mismatch');
  });

  it('stays spent for as long as it is valid, and gives its audience whole', async () => {
    const api = await boot(simulator);
    const identityToken = apple.identityToken({ claims: { email: undefined } });
    await api.signIn('apple', { identityToken });
    expect(await spentUntil(api)).toEqual([claimsOf(identityToken).exp * SECOND + MINUTE]);
    expect(api.told('login')[0].identity.audience).toBe(apple.bundleId);
  });
});

it.each([
  ['apple', 'identityToken'],
  ['google', 'idToken'],
])("fetches %s's keys for no bad signature under a known kid", async (provider, field) => {
  const api = await boot(simulator);
  const send = async (options) =>
    outcome(await api.login(provider, { [field]: simulator[provider].signIn(options)[field] }));
  expect(await send()).toBe('200');
  const fetches = simulator.calls(`${provider}.keys`);
  expect(await send({ forged: true })).toBe('401 signature_invalid');
  expect(simulator.calls(`${provider}.keys`)).toBe(fetches);
});

it('fetches no keys for a code while it has some', async () => {
  const api = await boot(simulator);
  await api.signIn('google', { code: simulator.google.authorizationCode() });
  const fetches = simulator.calls('google.keys');
  await api.signIn('google', { code: simulator.google.authorizationCode() });
  expect(simulator.calls('google.keys')).toBe(fetches);
});

describe('an event', () => {
  it('is refused after its exp, and stays known for the 30 days that it may be old', async () => {
    const api = await boot(simulator);
    expect(await tell(api, event({ claims: { exp: now() - 61 } }))).toBe('401 token_expired');
    const body = event({ shape: 'documented' });
    expect(await tell(api, body)).toBe('200');
    const end = claimsOf(body.payload).iat * SECOND + 30 * DAY + MINUTE;
    expect(await spentUntil(api)).toEqual([end]);
  });

  it.each([
    ['one', 1],
    ['', 2],
    [undefined, 2],
  ])('and another with the jti %j count as %d', async (jti, count) => {
    const api = await boot(simulator);
    for (const subject of ['first', 'second'])
      expect(await tell(api, event({ subject, claims: { jti } }))).toBe('200');
    expect(api.told('notification')).toHaveLength(count);
  });

  it('with an unknown key is refused only after a fetch of its own', async () => {
    const api = await boot(simulator);
    const unknown = () => tell(api, event({ header: { kid: 'perhaps-new' } }));
    const clock = stopClock();
    expect([await unknown(), await unknown()]).toEqual([
      '401 key_not_found',
      '503 keys_unavailable',
    ]);
    clock.mockReturnValue(Date.now() + 5 * SECOND);
    simulator.fail('apple.keys', { delayMs: 200 });
    expect((await Promise.all([unknown(), unknown()])).sort()).toEqual([
      '401 key_not_found',
      '503 keys_unavailable',
    ]);
  });
});

describe('the keys', () => {
  it('are renewed before a serverless login, so that a withdrawn one stops at once', async () => {
    const own = await ownSimulator();
    const api = await boot(own, { serverless: true });
    const [kid, kept] = own.apple.keys.kids;
    const withKey = (kid) => login(api, { kid }, own.apple);
    expect([await withKey(kid), await withKey(kid)]).toEqual(['200', '200']);
    own.apple.keys.withdraw(kid);
    advance(10 * MINUTE);
    expect(await withKey(kid)).toBe('401 key_not_found');
    advance(10 * MINUTE);
    expect(await withKey(kept)).toBe('200');
  });

  it('are renewed though a broken one stands among the old or the new', async () => {
    const api = await boot(simulator, { serverless: true });
    const [first, second] = apple.keys.document.keys;
    const broken = { kid: 'broken', kty: 'RSA', alg: 'RS256' };
    const afterRenewal = (keys) => {
      simulator.fail('apple.keys', { body: { keys } });
      advance(10 * MINUTE);
      return login(api, { kid: first.kid });
    };
    expect(await afterRenewal([first, broken])).toBe('200');
    expect(await afterRenewal([broken])).toBe('200');
    expect(logged()).toMatch(/Keys were not renewed.*no usable keys/);
    expect(await afterRenewal([second, broken])).toBe('401 key_not_found');
  });

  it('must be at hand before a code is spent', async () => {
    const api = await boot(simulator);
    const { authorizationCode } = apple.signIn();
    const exchanges = simulator.calls('apple.token');
    simulator.fail('apple.keys');
    expect(outcome(await api.login('apple', { authorizationCode }))).toBe('503 keys_unavailable');
    expect(simulator.calls('apple.token')).toBe(exchanges);
  });
});

describe("an OpenID provider's signature", () => {
  async function start(key) {
    issuer.replaced.set('/jwks', { keys: [key.jwk] });
    const api = await bootWith([oidc({ name: 'corp', issuer: issuer.url, clientIds: 'web' })]);
    return async (idToken) => outcome(await api.login('corp', { idToken }));
  }
  const keyFor = (alg, ...kind) => ({ ...newKey('key', ...kind), alg });

  it.each([
    [
      // As with 4096 bits, its last character has two bits to spare.
      'spare bits set',
      keyFor('RS256', 'rsa', { modulusLength: 2056 }),
      (token) => token.replace(/.$/, (last) => String.fromCharCode(last.charCodeAt(0) + 1)),
      '401 signature_invalid',
    ],
    [
      'one more character',
      keyFor('ES384', 'ec', { namedCurve: 'P-384' }),
      (token) => `${token}A`,
      '401 signature_invalid',
    ],
    [
      'characters that a decoder skips',
      keyFor('EdDSA', 'ed25519'),
      (token) => token.replace(/.$/, '****$&'),
      '401 token_malformed',
    ],
  ])('is taken as it is, and not with %s', async (_, key, alter, expected) => {
    const send = await start(key);
    const token = issuer.idToken({ key });
    expect([await send(token), await send(alter(token))]).toEqual(['200', expected]);
  });

  it('makes no token of a payload that is no object, or that never expires', async () => {
    const send = await start(issuer.ec);
    const token = issuer.idToken({ key: issuer.ec });
    const endless = JSON.stringify(claimsOf(token)).replace(/"exp":\d+/, '"exp":1e999');
    for (const payload of ['text', endless]) {
      const text = `${token.split('.')[0]}.${Buffer.from(payload).toString('base64url')}`;
      expect(await send(signed(text, issuer.ec))).toBe('401 token_malformed');
    }
  });
});
