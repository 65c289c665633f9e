import { text } from 'node:stream/consumers';
import { oidc } from 'nestjs-apple-auth';
import { afterTest } from '../support/cleanup.js';
import { claimsOf, outcome } from '../support/client.js';
import { advance, SECOND } from '../support/clock.js';
import { logged } from '../support/logs.js';
import {
  CLIENT_SECRET,
  keyForEachAlgorithm,
  newKey,
  redirectTrip,
  sharedIssuer,
  startIssuer,
} from './oidc-issuer.js';
import { bootWith, verifyOnlyWith } from './own-hosts.js';

const DISCOVERY = '/.well-known/openid-configuration';
const keys = keyForEachAlgorithm();
const algorithms = keys.map(({ alg }) => alg);
const key = Object.fromEntries(keys.map((one) => [one.alg, one]));
const privateJwk = ({ privateKey, jwk }) => ({ ...privateKey.export({ format: 'jwk' }), ...jwk });
const encrypting = { jwks: { keys: [{ ...key.RS256.jwk, alg: 'RSA-OAEP', use: 'enc' }] } };
const every = [...algorithms, 'HS256'];

const issuer = await sharedIssuer({
  jwks: { keys: keys.map(privateJwk) },
  enabledJWA: { idTokenSigningAlgValues: every, userinfoSigningAlgValues: every },
  features: {
    devInteractions: { enabled: false },
    jwtUserinfo: { enabled: true },
    encryption: { enabled: true },
  },
  more: {
    ...Object.fromEntries(
      algorithms.map((alg) => [
        alg,
        { id_token_signed_response_alg: alg, userinfo_signed_response_alg: alg },
      ]),
    ),
    HS256: { id_token_signed_response_alg: 'HS256' },
    encrypted: { ...encrypting, id_token_encrypted_response_alg: 'RSA-OAEP' },
    'profile-HS256': { userinfo_signed_response_alg: 'HS256' },
    'profile-encrypted': {
      ...encrypting,
      userinfo_signed_response_alg: 'RS256',
      userinfo_encrypted_response_alg: 'RSA-OAEP',
    },
  },
});
const corp = (options) =>
  oidc({
    name: 'corp',
    issuer: issuer.url,
    clientIds: 'web',
    clientSecret: CLIENT_SECRET,
    ...options,
  });
const start = (options) => bootWith([corp(options)]);
const idToken = (token) => issuer.idToken({ key: key.RS256, ...token });
const login = async (api, body) => outcome(await api.login('corp', body));
const withToken = (api, token) => login(api, { idToken: idToken(token) });
const publish = (...jwks) => issuer.replaced.set('/jwks', { keys: jwks });
const announce = (change) => issuer.replaced.set(DISCOVERY, { ...issuer.document, ...change });
const answering = (status, body) => (_request, response) =>
  response.writeHead(status).end(typeof body === 'string' ? body : JSON.stringify(body));
const CODE = { code: 'code', redirectUri: 'https://app.example.com/callback' };

describe('signatures', () => {
  it.each(algorithms)('may be %s, on the ID token and on the profile', async (alg) => {
    const api = await start({ clientIds: alg });
    const tokens = await issuer.tokens('native', alg);
    expect(atob(tokens.id_token.split('.')[0])).toContain(`"alg":"${alg}"`);
    expect((await api.signIn('corp', tokens)).user.email).toBe('native@example.com');
    expect((await redirectTrip(api, issuer)).user.email).toBe('walker@example.com');
  });

  it.each([
    ['HS256', '401 algorithm_not_allowed', 'must be RS256 or'],
    ['encrypted', '401 token_malformed', 'The token is encrypted'],
  ])('may not be %s', async (client, expected, hint) => {
    const api = await start({ clientIds: client });
    expect(await login(api, await issuer.code('coder', client))).toBe(expected);
    expect(logged()).toContain(hint);
  });

  it('are verified by the algorithm that the key is published for, and no other', async () => {
    const api = await start();
    for (const [signer, named] of keys.flatMap((one) => keys.map((other) => [one, other]))) {
      expect([
        signer.alg,
        named.alg,
        await withToken(api, { key: signer, header: { kid: named.kid } }),
      ]).toEqual([signer.alg, named.alg, signer === named ? '200' : '401 algorithm_not_allowed']);
    }
  });

  it('may be Ed448, and name their curve as the algorithm', async () => {
    const ed448 = { ...newKey('448', 'ed448'), alg: 'EdDSA' };
    publish(ed448.jwk, { ...key.EdDSA.jwk, alg: 'Ed25519' });
    const api = await start();
    expect(await withToken(api, { key: ed448 })).toBe('200');
    expect(await withToken(api, { key: key.EdDSA, header: { alg: 'Ed25519' } })).toBe('200');
    expect(await withToken(api, { key: ed448, header: { kid: 'EdDSA' } })).toBe(
      '401 signature_invalid',
    );
  });

  it('follow the curve of a key that names no algorithm, or the one that is announced for RSA', async () => {
    const some = [key.PS256, key.ES384, key.ES512, key.EdDSA];
    publish(...some.map(({ jwk }) => ({ ...jwk, alg: undefined })));
    announce({ id_token_signing_alg_values_supported: ['PS256', 'ES384'] });
    const api = await start();
    for (const one of some) expect(await withToken(api, { key: one })).toBe('200');
    expect(await withToken(api, { header: { kid: 'PS256' } })).toBe('401 algorithm_not_allowed');
  });

  it('are RS256 for an RSA key that names no algorithm, when several are announced', async () => {
    publish(...[key.RS256, key.PS256].map(({ jwk }) => ({ ...jwk, alg: undefined })));
    announce({ id_token_signing_alg_values_supported: ['PS256', 'PS384'] });
    const api = await start();
    expect(await withToken(api, { key: key.RS256 })).toBe('200');
    expect(await withToken(api, { key: key.PS256 })).toBe('401 algorithm_not_allowed');
  });

  it('may share a kid between algorithms', async () => {
    publish(...keys.map(({ jwk }) => ({ ...jwk, kid: 'same' })));
    const api = await start();
    for (const one of keys)
      expect(await withToken(api, { key: one, header: { kid: 'same' } })).toBe('200');
  });
});

describe('a token without a kid', () => {
  const header = { kid: undefined };
  const next = newKey('next', 'ec', { namedCurve: 'P-256' });

  it.each([
    ['one key', [key.ES256.jwk], '200'],
    ['one key, which has none either', [{ ...key.ES256.jwk, kid: undefined }], '200'],
    ['one key that fits', [key.RS256.jwk, { ...next.jwk, use: 'enc' }, key.ES256.jwk], '200'],
    ['two keys that fit', [key.ES256.jwk, next.jwk], '401 token_malformed'],
    ['no key that fits', [key.RS256.jwk], '401 key_not_found'],
    ['another key', [next.jwk], '401 signature_invalid'],
    [
      "another issuer's key",
      [{ ...key.ES256.jwk, issuer: 'https://other.example' }],
      '401 issuer_mismatch',
    ],
  ])('under %s', async (_name, jwks, expected) => {
    publish(...jwks);
    expect(await withToken(await start(), { key: key.ES256, header })).toBe(expected);
  });

  it('signs in when the key has been replaced, and forgeries cause one fetch in 5 s', async () => {
    publish(key.ES256.jwk);
    const api = await start();
    expect(await withToken(api, { key: key.ES256, header })).toBe('200');
    for (let n = 0; n < 5; n++)
      expect(await withToken(api, { key: next, header })).toBe('401 signature_invalid');
    expect(issuer.calls('/jwks')).toBe(2);
    publish(next.jwk);
    advance(5 * SECOND);
    expect(await withToken(api, { key: next, header })).toBe('200');
    expect(await withToken(api, { key: key.ES256, header })).toBe('401 signature_invalid');
  });
});

describe('claims', () => {
  const unverified = { email: 'ann@example.com', emailVerified: false, emailTrusted: false };
  const verified = { email: 'own@example.com', emailVerified: true, emailTrusted: true };
  const graph = 'https://graph.microsoft.com/v1.0/me/photo/$value';

  it('are read in their other shapes, and no listed email is verified', async () => {
    const api = await verifyOnlyWith(corp({ trustEmail: true }));
    for (const [claims, info, expected] of [
      [{ emails: ['ann@example.com', 'b@example.com'], email_verified: true }, {}, unverified],
      [{ emails: [null, 'none', 'ann@example.com'], email: null }, {}, unverified],
      [{ emails: 'ann@example.com' }, {}, unverified],
      [{ email: ['ann@example.com'], email_verified: true }, {}, unverified],
      [{}, { emails: ['ann@example.com'], email_verified: true }, unverified],
      [{ emails: [] }, {}, { email: null }],
      [{ preferred_username: 'ann@example.com', upn: 'ann@example.com' }, {}, { email: null }],
      [
        { emails: ['ann@example.com'], email: 'own@example.com', email_verified: true },
        {},
        verified,
      ],
      [
        { emails: ['ann@example.com'] },
        { email: 'own@example.com', email_verified: true },
        verified,
      ],
      [{ name: ['Ann Lee', 'ann'] }, {}, { name: 'Ann Lee' }],
      [{ name: null }, { name: 'Ann Lee' }, { name: 'Ann Lee' }],
      [{ 'family_name#ko': '이', 'given_name#ko': '안' }, {}, { name: '이안' }],
      [{ 'name#ko': '이안' }, { name: 'Ann Lee' }, { name: 'Ann Lee' }],
      [{ sub: '7' }, { sub: 7, name: 'Ann Lee' }, { name: 'Ann Lee' }],
      [{}, { picture: graph }, { picture: null }],
      [{}, { picture: 'https://example.com/a.png' }, { picture: 'https://example.com/a.png' }],
    ]) {
      issuer.replaced.set('/me', { sub: 'somebody', ...info });
      const { body } = await api.guarded({ idToken: idToken({ claims }), accessToken: 'a' });
      expect([claims, info, body]).toMatchObject([claims, info, expected]);
    }
  });

  it.each(['profile-HS256', 'profile-encrypted'])('are not taken from a %s', async (client) => {
    const api = await start({ clientIds: client });
    expect((await api.signIn('corp', await issuer.code('coder', client))).user.email).toBeNull();
    expect(logged()).toContain('was not verified');
  });

  it('are taken from a signed profile only if it is genuine, ours and the same person', async () => {
    const api = await verifyOnlyWith(corp());
    const stranger = { ...newKey('ES256', 'ec', { namedCurve: 'P-256' }) };
    for (const [claims, signer, expected] of [
      [{ iss: undefined, aud: undefined, exp: undefined }, key.ES256, 'ann@example.com'],
      [{}, stranger, null],
      [{ iss: 'https://other.example' }, key.ES256, null],
      [{ aud: 'other' }, key.ES256, null],
      [{ sub: 'other' }, key.ES256, 'token_rejected'],
    ]) {
      const profile = idToken({ key: signer, claims: { email: 'ann@example.com', ...claims } });
      issuer.replaced.set('/me', answering(200, profile));
      const { body } = await api.guarded({ idToken: idToken(), accessToken: 'a' });
      expect([claims, body.code ?? body.email]).toEqual([claims, expected]);
    }
  });
});

describe("the token endpoint's answer", () => {
  it('needs only the ID token', async () => {
    const api = await start();
    const strip = (context) => (context.body = { id_token: context.body.id_token });
    issuer.provider.on('grant.success', strip);
    afterTest(() => issuer.provider.off('grant.success', strip));
    expect((await redirectTrip(api, issuer)).isNewUser).toBe(true);
    expect(await login(api, { ...(await issuer.code('coder')), accessToken: 'sent' })).toBe('200');
    expect(issuer.calls('/me')).toBe(0);
  });

  it.each([
    [403, { error: 'invalid_grant' }, '401 token_rejected'],
    [401, { error: 'invalid_grant' }, '401 token_rejected'],
    [200, { error: 'invalid_grant' }, '401 token_rejected'],
    [200, { access_token: 'a' }, '401 token_rejected'],
    [401, { error: 'invalid_client' }, '503 provider_unavailable'],
    [401, { error: 'access_denied' }, '503 provider_unavailable'],
    [403, 'Forbidden', '503 provider_unavailable'],
    [500, { error: 'invalid_grant' }, '503 provider_unavailable'],
    [200, {}, '503 provider_unavailable'],
  ])('%d %j gives %s', async (status, body, expected) => {
    issuer.replaced.set('/token', answering(status, body));
    expect(await login(await start(), CODE)).toBe(expected);
  });
});

describe('the client secret', () => {
  const places = (at = issuer) =>
    at.requests
      .filter(({ pathname }) => pathname === '/token')
      .map(({ authorization }) => (authorization ? 'basic' : 'post'));

  /** A token endpoint that takes the secret in one place, and says this of the other. */
  function taking(place, refusal) {
    issuer.replaced.set('/token', async (request, response) => {
      const form = new URLSearchParams(await text(request));
      const answer = (...parts) => answering(...parts)(request, response);
      const { authorization } = request.headers;
      if (Boolean(authorization) !== (place === 'basic')) return answer(...refusal);
      const secret = authorization
        ? decodeURIComponent(atob(authorization.slice(6)).split(':')[1])
        : form.get('client_secret');
      if (secret !== CLIENT_SECRET) return answer(401, { error: 'invalid_client' });
      if (!form.has('redirect_uri'))
        return answer(400, { error: 'invalid_request', error_description: 'no redirect_uri' });
      return form.get('code') === 'bad'
        ? answer(400, { error: 'invalid_grant' })
        : answer(200, { id_token: idToken() });
    });
  }
  const missing = [400, { error: 'invalid_request' }];
  const unknown = [401, { error: 'invalid_client' }];

  it.each([
    ['post', undefined, missing, ['basic', 'post', 'post']],
    ['post', ['client_secret_basic', 'client_secret_post'], unknown, ['basic', 'post', 'post']],
    ['basic', undefined, unknown, ['basic', 'basic']],
  ])('is taken by %s, with %j announced', async (place, methods, refusal, expected) => {
    announce({ token_endpoint_auth_methods_supported: methods });
    taking(place, refusal);
    const api = await start();
    expect([await login(api, CODE), await login(api, { ...CODE, code: 'next' })]).toEqual([
      '200',
      '200',
    ]);
    expect(places()).toEqual(expected);

    const fresh = await start();
    expect(await login(fresh, { ...CODE, code: 'bad' })).toBe('401 token_rejected');
    expect(await login(fresh, { code: 'code' })).toBe('401 token_rejected');
    expect(await login(await start({ clientSecret: 'wrong' }), CODE)).toBe(
      '503 provider_unavailable',
    );
  });

  it('goes nowhere that the provider has ruled out, and a refused code is not sent again', async () => {
    announce({ token_endpoint_auth_methods_supported: ['client_secret_basic'] });
    taking('post', unknown);
    expect(await login(await start(), CODE)).toBe('503 provider_unavailable');
    issuer.replaced.clear();
    expect(await login(await start(), CODE)).toBe('401 token_rejected');
    expect(places()).toEqual(['basic', 'basic']);
  });

  it('reaches a provider that takes only the form, and does not say so', async () => {
    const at = await startIssuer({ clientAuthMethods: ['client_secret_post', 'none'] });
    afterTest(at.close);
    at.replaced.set(DISCOVERY, {
      ...at.document,
      token_endpoint_auth_methods_supported: undefined,
    });
    const api = await start({ issuer: at.url });
    expect((await redirectTrip(api, at)).isNewUser).toBe(true);
    expect(await login(api, await at.code('coder'))).toBe('200');
  });
});

it('signs in where the profile is in the ID token, and there is no userinfo endpoint', async () => {
  const at = await startIssuer({
    features: { devInteractions: { enabled: false }, userinfo: { enabled: false } },
  });
  afterTest(at.close);
  const tokens = await at.tokens('native');
  expect(claimsOf(tokens.id_token).email).toBe('native@example.com');
  expect((await (await start({ issuer: at.url })).signIn('corp', tokens)).user.name).toBe(
    'Test User',
  );
});
