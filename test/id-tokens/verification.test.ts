import { createHmac, createPublicKey } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { boot, sharedSimulator } from '../support/app.js';
import { claimsOf, outcome, sha256 } from '../support/client.js';
import { advance, MINUTE, now, setClock } from '../support/clock.js';
import { logged } from '../support/logs.js';

const simulator = await sharedSimulator();
const { apple, google, kakao } = simulator;
const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
const withClaims = (claims) => apple.identityToken({ claims });
const loginWith = async (api, identityToken, nonce) =>
  outcome(await api.login('apple', { identityToken, nonce }));

describe('an Apple token', () => {
  const parts = () => apple.identityToken().split('.');
  const reheaded = (header, sign) => {
    const signed = `${encode({ kid: apple.keys.kids[1], ...header })}.${parts()[1]}`;
    return `${signed}.${sign(signed)}`;
  };
  const publicPem = () =>
    createPublicKey({ key: apple.keys.document.keys[1], format: 'jwk' }).export({
      type: 'spki',
      format: 'pem',
    });

  it.each([
    ['the second issuer', '200', () => withClaims({ iss: 'https://account.apple.com' })],
    ['an audience list of ours', '200', () => withClaims({ aud: [apple.bundleId] })],
    ['an expiry 50 s ago', '200', () => withClaims({ iat: now() - 600, exp: now() - 50 })],
    ['a start in 50 s', '200', () => withClaims({ iat: now() + 50 })],
    ['an expiry in the far future', '200', () => withClaims({ exp: 1e300 })],
    ['no dots', '401 token_malformed', () => 'not-a-token'],
    ['four parts', '401 token_malformed', () => `${apple.identityToken()}.x`],
    [
      'a header that is not an object',
      '401 token_malformed',
      () => `${encode([1])}.${parts()[1]}.AA`,
    ],
    ['no kid', '401 token_malformed', () => apple.identityToken({ header: { kid: undefined } })],
    [
      'a crit header',
      '401 token_malformed',
      () => apple.identityToken({ header: { crit: ['b64'] } }),
    ],
    ['no subject', '401 token_malformed', () => withClaims({ sub: undefined })],
    ['an empty subject', '401 token_malformed', () => withClaims({ sub: '' })],
    ['a numeric subject', '401 token_malformed', () => withClaims({ sub: 1 })],
    ['no expiry', '401 token_malformed', () => withClaims({ exp: undefined })],
    ['an expiry as text', '401 token_malformed', () => withClaims({ exp: String(now() + 60) })],
    [
      'events',
      '401 token_malformed',
      () =>
        apple.notification({ type: 'email-enabled', subject: 's', claims: { sub: 's' } }).payload,
    ],
    ['alg none', '401 algorithm_not_allowed', () => reheaded({ alg: 'none' }, () => '')],
    [
      'HS256 keyed with the public key',
      '401 algorithm_not_allowed',
      () =>
        reheaded({ alg: 'HS256' }, (text) =>
          createHmac('sha256', publicPem()).update(text).digest('base64url'),
        ),
    ],
    [
      'an unknown kid',
      '401 key_not_found',
      () => apple.identityToken({ header: { kid: '__proto__' } }),
    ],
    [
      "Google's key",
      '401 key_not_found',
      () => google.signIn({ claims: claimsOf(apple.identityToken()) }).idToken,
    ],
    [
      "a stranger's signature",
      '401 signature_invalid',
      () => apple.identityToken({ forged: true }),
    ],
    [
      "the other key's kid",
      '401 signature_invalid',
      () => apple.identityToken({ header: { kid: apple.keys.kids[0] } }),
    ],
    ['no signature', '401 signature_invalid', () => reheaded({ alg: 'RS256' }, () => '')],
    [
      "another token's payload",
      '401 signature_invalid',
      () => parts().with(1, parts()[1]).join('.'),
    ],
    [
      'spare signature bits set',
      '401 signature_invalid',
      () =>
        apple.identityToken().replace(/.$/, (last) => String.fromCharCode(last.charCodeAt(0) + 1)),
    ],
    [
      'a look-alike issuer',
      '401 issuer_mismatch',
      () => withClaims({ iss: 'https://appleid.apple.com.example.org' }),
    ],
    ['no issuer', '401 issuer_mismatch', () => withClaims({ iss: undefined })],
    ['a longer audience', '401 audience_mismatch', () => withClaims({ aud: `${apple.bundleId}x` })],
    ['no audience', '401 audience_mismatch', () => withClaims({ aud: undefined })],
    ['an empty audience list', '401 audience_mismatch', () => withClaims({ aud: [] })],
    [
      'a stranger beside our audience',
      '401 audience_mismatch',
      () => withClaims({ aud: [apple.bundleId, 'other'] }),
    ],
    [
      'an expiry 61 s ago',
      '401 token_expired',
      () => withClaims({ iat: now() - 600, exp: now() - 61 }),
    ],
    ['a start in 70 s', '401 token_not_yet_valid', () => withClaims({ iat: now() + 70 })],
    ['nbf in 70 s', '401 token_not_yet_valid', () => withClaims({ nbf: now() + 70 })],
  ])('with %s gives %s', async (_what, expected, token) => {
    const api = await boot(simulator);
    // The second try comes after a genuine token, whose header is then cached.
    const cold = await loginWith(api, token());
    await api.signIn('apple', apple.signIn());
    expect([cold, await loginWith(api, token())]).toEqual([expected, expected]);
  });

  it("is refused for Expo Go's audience unless listed, and the log says why", async () => {
    const token = withClaims({ aud: 'host.exp.Exponent' });
    expect(await loginWith(await boot(simulator), token)).toBe('401 audience_mismatch');
    expect(logged()).toContain('Expo Go');
    expect(
      await loginWith(
        await boot(simulator, { apple: { clientIds: ['host.exp.Exponent'] } }),
        token,
      ),
    ).toBe('200');
  });

  it('has flags that are true only as true or "true"', async () => {
    const api = await boot(simulator);
    for (const [flag, meaning] of [
      [true, true],
      ['true', true],
      [false, false],
      ['false', false],
      [undefined, false],
    ]) {
      const { user } = await api.signIn('apple', {
        identityToken: withClaims({ email_verified: flag, is_private_email: flag }),
      });
      expect([user.emailVerified, user.identities[0].isPrivateEmail]).toEqual([meaning, meaning]);
    }
  });

  it('cannot write a line of its own into the log', async () => {
    await loginWith(
      await boot(simulator),
      apple.identityToken({ header: { kid: 'x\nERROR forged line' } }),
    );
    expect(logged()).toContain('"x\\nERROR forged line"');
  });
});

it("refuses Kakao's event token as a login, by its events and by its type", async () => {
  const api = await boot(simulator);
  const exp = now() + 60;
  for (const overrides of [
    { claims: { exp }, header: { typ: 'JWT' } },
    { claims: { exp, events: undefined } },
  ]) {
    const idToken = kakao.event({ type: 'oauth/user-linked', subject: '1', ...overrides });
    expect(outcome(await api.login('kakao', { idToken }))).toBe('401 token_malformed');
  }
});

describe('the nonce', () => {
  it.each([
    ['optional', undefined, undefined, '200'],
    ['optional', 'invented', undefined, '200'],
    ['optional', 'raw', 'raw', '200'],
    ['optional', sha256('raw'), 'raw', '200'],
    ['optional', 'other', 'raw', '401 nonce_mismatch'],
    ['optional', undefined, 'raw', '401 nonce_mismatch'],
    ['hashed', sha256('raw'), 'raw', '200'],
    ['hashed', sha256('raw', 'base64url'), 'raw', '200'],
    ['hashed', `${sha256('raw', 'base64url')}=`, 'raw', '200'],
    ['hashed', `=${sha256('raw', 'base64url')}`, 'raw', '401 nonce_mismatch'],
    ['hashed', sha256('raw', 'base64url').toLowerCase(), 'raw', '401 nonce_mismatch'],
    ['hashed', sha256('raw', 'base64url'), sha256('raw', 'base64url'), '401 nonce_mismatch'],
    ['hashed', sha256('raw'), undefined, '401 nonce_required'],
    ['hashed', sha256('raw'), sha256('raw'), '401 nonce_mismatch'],
    ['hashed', undefined, 'raw', '401 nonce_mismatch'],
    ['server', sha256('raw'), 'raw', '401 nonce_mismatch'],
    ['server', undefined, undefined, '401 nonce_required'],
  ])('under %s, claimed as %s and sent as %s, gives %s', async (policy, claim, nonce, expected) => {
    const api = await boot(simulator, {
      apple: { nonce: policy },
      google: { nonce: policy },
      kakao: { nonce: policy },
    });
    for (const provider of ['apple', 'google', 'kakao']) {
      const credential = { ...simulator[provider].signIn({ nonce: claim }), nonce };
      expect([provider, outcome(await api.login(provider, credential))]).toEqual([
        provider,
        expected,
      ]);
    }
  });

  it.each([
    [sha256('raw', 'base64'), 'raw', 'is the SHA-256 in base64.'],
    [sha256(sha256('raw')), 'raw', 'hashed twice'],
    ['raw', 'raw', "repeats the token's nonce"],
    ['raw', sha256('raw'), 'swapped'],
    ['other', 'raw', 'is not the SHA-256'],
  ])('claimed as %s and sent as %s has its mistake named', async (claim, nonce, mistake) => {
    const api = await boot(simulator, { apple: { nonce: 'hashed' } });
    expect(await loginWith(api, withClaims({ nonce: claim }), nonce)).toBe('401 nonce_mismatch');
    expect(logged()).toContain(mistake);
  });

  it('from the server stores nothing, and works once, on any instance, for 10 minutes', async () => {
    const options = { apple: { nonce: 'server' } };
    const api = await boot(simulator, options);
    const other = await boot(simulator, options, { db: api.db });
    const issue = async () => (await api.call('POST', '/nonce')).body;
    const use = ({ nonce, hashedNonce }) =>
      loginWith(other, withClaims({ nonce: hashedNonce }), nonce);
    const [first, late] = [await issue(), await issue()];
    expect(first).toEqual({
      nonce: expect.any(String),
      hashedNonce: sha256(first.nonce),
      expiresIn: 600,
    });
    expect(await api.db.count('spent')).toBe(0);

    advance(9 * MINUTE);
    expect([await use(first), await use(first)]).toEqual(['200', '401 token_replayed']);
    const respelt = `${first.nonce}=`;
    expect(await use({ nonce: respelt, hashedNonce: sha256(respelt) })).toBe('401 nonce_mismatch');
    const state = new URL((await api.authorize('apple')).location).searchParams.get('state');
    expect(await use({ nonce: state, hashedNonce: sha256(state) })).toBe('401 nonce_mismatch');
    advance(MINUTE);
    expect(await use(late)).toBe('401 nonce_mismatch');
  });

  it.each(['hashed', 'server'])('under %s shuts out access tokens', async (nonce) => {
    const api = await boot(simulator, { google: { nonce }, kakao: { nonce } });
    for (const provider of ['google', 'kakao']) {
      const { accessToken } = simulator[provider].signIn();
      expect(outcome(await api.login(provider, { accessToken, nonce: 'n' }))).toBe(
        '401 nonce_required',
      );
    }
  });
});

describe('tokens that a provider really signed', () => {
  const file = process.env.REAL_TOKENS_FILE;
  if (file && !existsSync(file)) throw new Error('REAL_TOKENS_FILE names no file.');

  (file ? it : it.skip)('sign in on their day, and have expired today', async () => {
    const samples = JSON.parse(readFileSync(file, 'utf8'));
    expect(samples.length).toBeGreaterThan(0);
    const today = Date.now();
    for (const { provider, token, jwk } of samples) {
      const { aud, sub, iat } = claimsOf(token);
      simulator.fail(`${provider}.keys`, { body: { keys: [jwk] } });
      const api = await boot(simulator, {
        [provider]: { [provider === 'kakao' ? 'appKeys' : 'clientIds']: [aud] },
      });
      setClock(iat * 1000);
      expect((await api.signIn(provider, { idToken: token })).user.identities).toMatchObject([
        { provider, subject: sub },
      ]);
      setClock(today);
      expect(outcome(await api.login(provider, { idToken: token }))).toBe('401 token_expired');
    }
  });
});
