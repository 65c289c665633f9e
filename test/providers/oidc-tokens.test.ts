import { oidc } from 'nestjs-apple-auth';
import { boot, sharedSimulator } from '../support/app.js';
import { outcome, sha256 } from '../support/client.js';
import { now } from '../support/clock.js';
import { newKey, sharedIssuer } from './oidc-issuer.js';
import { bootWith } from './own-hosts.js';

const simulator = await sharedSimulator();
const issuer = await sharedIssuer();
const second = await sharedIssuer();
const { rsa, ec } = issuer;
const corp = (options) => oidc({ name: 'corp', issuer: issuer.url, clientIds: 'web', ...options });
const login = async (api, idToken, name = 'corp') => outcome(await api.login(name, { idToken }));

it.each([
  ['RS256', {}, '200'],
  ['ES256', { key: ec }, '200'],
  ['ES256 under an RSA key', { key: ec, header: { kid: 'rsa' } }, '401 algorithm_not_allowed'],
  ['RS256 under an EC key', { header: { kid: 'ec' } }, '401 algorithm_not_allowed'],
  [
    'an EC signature called RS256',
    { key: ec, header: { alg: 'RS256' } },
    '401 algorithm_not_allowed',
  ],
  [
    'an RSA signature called ES256',
    { header: { alg: 'ES256', kid: 'ec' } },
    '401 signature_invalid',
  ],
  ['HS256', { header: { alg: 'HS256' } }, '401 algorithm_not_allowed'],
  ['none', { header: { alg: 'none' } }, '401 algorithm_not_allowed'],
  ["another provider's RSA key", { key: second.rsa }, '401 signature_invalid'],
  ["another provider's EC key", { key: second.ec }, '401 signature_invalid'],
  ['another issuer', { claims: { iss: second.url } }, '401 issuer_mismatch'],
  ['another audience', { claims: { aud: 'other' } }, '401 audience_mismatch'],
  ['a further audience, and our azp', { claims: { aud: ['other', 'web'], azp: 'web' } }, '200'],
  [
    'a further audience, and no azp',
    { claims: { aud: ['web', 'other'] } },
    '401 audience_mismatch',
  ],
  ['our azp alone', { claims: { aud: ['other'], azp: 'web' } }, '401 audience_mismatch'],
  ["another's azp", { claims: { azp: 'other' } }, '401 audience_mismatch'],
  ['an expired token', { claims: { exp: now() - 120 } }, '401 token_expired'],
  ['an access token', { header: { typ: 'at+jwt' } }, '401 token_malformed'],
  ['a logout token', { header: { typ: 'logout+jwt' } }, '401 token_malformed'],
  ['an event', { claims: { events: {} } }, '401 token_malformed'],
  ["Keycloak's access token", { claims: { typ: 'Bearer' } }, '401 token_malformed'],
  ["Keycloak's ID token", { claims: { typ: 'ID' } }, '200'],
  ['a kind that is spelt out', { claims: { token_use: 'id_token', typ: 'JWT' } }, '200'],
  ['a kind that is no text', { claims: { token_use: ['access'] } }, '401 token_malformed'],
  [
    'null for what it does not say',
    { claims: { azp: null, typ: null }, header: { kid: null } },
    '200',
  ],
  ['a kid that is no text', { header: { kid: 1 } }, '401 token_malformed'],
  [
    'PS256 under an RSA key that names no algorithm',
    { key: { ...rsa, alg: 'PS256' } },
    '401 algorithm_not_allowed',
  ],
  ["Cognito's access token", { claims: { token_use: 'access' } }, '401 token_malformed'],
  ["Cognito's ID token", { claims: { token_use: 'id' } }, '200'],
])('judges %s', async (_name, token, expected) => {
  expect(await login(await bootWith([corp()]), issuer.idToken(token))).toBe(expected);
});

it.each([
  [
    'on another curve',
    { ...newKey('odd', 'ec', { namedCurve: 'P-384' }).jwk, alg: 'ES256' },
    ec,
    '503 key_unusable',
  ],
  ['for another algorithm', { ...rsa.jwk, alg: 'PS256' }, rsa, '401 algorithm_not_allowed'],
  ['for wrapping keys', { ...rsa.jwk, key_ops: ['wrapKey'] }, rsa, '401 key_not_found'],
  ['for encryption', { ...ec.jwk, use: 'enc' }, ec, '401 key_not_found'],
  ['of the wrong type', { ...ec.jwk, alg: 'RS256' }, ec, '503 key_unusable'],
  ['for another issuer', { ...rsa.jwk, issuer: second.url }, rsa, '401 issuer_mismatch'],
])('does not use a key that is published %s', async (_name, jwk, key, expected) => {
  issuer.replaced.set('/jwks', { keys: [rsa.jwk, { ...jwk, kid: 'odd' }] });
  expect(
    await login(await bootWith([corp()]), issuer.idToken({ key, header: { kid: 'odd' } })),
  ).toBe(expected);
});

it('applies the nonce policy', async () => {
  const api = await bootWith([corp({ nonce: 'hashed' })]);
  const idToken = issuer.idToken({ claims: { nonce: sha256('raw') } });
  const sent = async (nonce) => outcome(await api.login('corp', { idToken, nonce }));
  expect([await sent(), await sent('other'), await sent('raw')]).toEqual([
    '401 nonce_required',
    '401 nonce_mismatch',
    '200',
  ]);
});

describe('several providers', () => {
  it("take none of each other's tokens, and keep equal subjects apart", async () => {
    const api = await boot(simulator, {
      providers: [
        corp(),
        corp({ name: 'second', issuer: second.url }),
        corp({ name: 'sibling', clientIds: 'es256' }),
      ],
    });
    const tokens = {
      corp: (await issuer.tokens('same')).id_token,
      second: (await second.tokens('same')).id_token,
      sibling: (await issuer.tokens('same', 'es256')).id_token,
      google: simulator.google.signIn({ subject: 'same' }).idToken,
    };
    for (const [owner, idToken] of Object.entries(tokens)) {
      for (const name of Object.keys(tokens)) {
        const { status, body } = await api.login(name, { idToken });
        expect([owner, name, body.isNewUser ?? status]).toEqual([
          owner,
          name,
          owner === name || 401,
        ]);
      }
    }
  });

  it('cannot share both an issuer and a client', async () => {
    await expect(bootWith([corp(), corp({ name: 'twin' })])).rejects.toThrow(
      'corp and twin both take',
    );
    const tenant = (name, id) => corp({ name, issuer: `${issuer.url}/${id}/v2.0` });
    await expect(
      bootWith([tenant('one', crypto.randomUUID()), tenant('all', '{tenantid}')]),
    ).rejects.toThrow('all and one both take');
    const google = corp({
      issuer: 'https://accounts.google.com',
      clientIds: simulator.google.clientId,
    });
    await expect(boot(simulator, { providers: [google] })).rejects.toThrow(
      'google and corp both take',
    );
  });

  it.each(['apple', 'google', 'kakao'])(
    'leave %s on RS256, even if it publishes an EC key',
    async (name) => {
      simulator.fail(`${name}.keys`, { body: { keys: [rsa.jwk, ec.jwk] } });
      const api = await boot(simulator, { providers: [corp()] });
      expect(await login(api, issuer.idToken({ key: ec }), name)).toBe('401 algorithm_not_allowed');
      expect(await login(api, issuer.idToken({ key: ec, header: { alg: 'RS256' } }), name)).toBe(
        '401 key_not_found',
      );
      const unnamed = issuer.idToken({ header: { kid: undefined } });
      expect(await login(api, unnamed, name)).toBe('401 token_malformed');
      for (const alg of ['RS512', 'PS256']) {
        const idToken = issuer.idToken({ key: { ...rsa, alg } });
        expect(await login(api, idToken, name)).toBe('401 algorithm_not_allowed');
      }
    },
  );
});

describe('an issuer for all tenants', () => {
  const [one, two] = ['1', '2'].map(
    (digit) => `${digit.repeat(8)}-aaaa-bbbb-cccc-${digit.repeat(12)}`,
  );
  const issuerOf = (tenant) => `${issuer.url}/${tenant}/v2.0`;
  const template = issuerOf('{tenantid}');
  const token = (tid, named = tid, key = rsa) =>
    issuer.idToken({ key, claims: { tid, iss: issuerOf(named) } });

  function start() {
    issuer.replaced.set('/common/v2.0/.well-known/openid-configuration', {
      ...issuer.document,
      issuer: template,
    });
    issuer.replaced.set('/jwks', {
      keys: [
        { ...rsa.jwk, issuer: template },
        { ...ec.jwk, issuer: issuerOf(one) },
      ],
    });
    return bootWith([corp({ issuer: template })]);
  }

  it("keeps the tenants' subjects apart", async () => {
    const api = await start();
    for (const tid of [one, two]) {
      expect((await api.signIn('corp', { idToken: token(tid) })).user.identities[0].subject).toBe(
        `${tid}:somebody`,
      );
    }
  });

  it('demands that tenant, issuer and key agree', async () => {
    const api = await start();
    expect(await login(api, token(one, one, ec))).toBe('200');
    for (const idToken of [
      token(one, two),
      token(two, two, ec),
      token('{tenantid}'),
      token(undefined, '{tenantid}'),
    ]) {
      expect(await login(api, idToken)).toBe('401 issuer_mismatch');
    }
  });
});
