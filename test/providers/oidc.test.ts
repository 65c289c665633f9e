import { jest } from '@jest/globals';
import { IdentityVerifier, oidc } from 'nestjs-apple-auth';
import { boot, sharedSimulator } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { outcome, times } from '../support/client.js';
import { advance, eventually, HOUR, SECOND } from '../support/clock.js';
import { logged } from '../support/logs.js';
import { cli, serverProcess } from '../support/processes.js';
import { CLIENT_SECRET, redirectTrip, sharedIssuer, startIssuer } from './oidc-issuer.js';
import { bootWith, SECRET, setVariables, verifyOnlyWith } from './own-hosts.js';

const DISCOVERY = '/.well-known/openid-configuration';
const simulator = await sharedSimulator();
const issuer = await sharedIssuer();
const corp = (options) =>
  oidc({
    name: 'corp',
    issuer: issuer.url,
    clientIds: ['web', 'es256'],
    clientSecret: CLIENT_SECRET,
    ...options,
  });
const start = (own, options) => bootWith([corp(own)], options);
const login = async (api, body = { idToken: issuer.idToken() }) =>
  outcome(await api.login('corp', body));

const trip = (api, { at = issuer, ...how } = {}) => redirectTrip(api, at, how);

describe('an ID token', () => {
  it.each([
    ['web', 'RS256'],
    ['es256', 'ES256'],
  ])('signs in for the client %s, with %s', async (client, alg) => {
    const api = await start();
    const { id_token } = await issuer.tokens('native', client);
    expect(Buffer.from(id_token.split('.')[0], 'base64url').toString()).toContain(alg);
    const { user } = await api.signIn('corp', { id_token, name: 'As Sent' });
    expect(user).toMatchObject({
      name: 'As Sent',
      email: null,
      identities: [{ provider: 'corp', subject: 'native' }],
    });
  });

  it('gets its profile through the access token of the same person alone', async () => {
    const beforeLogin = jest.fn();
    const api = await start({}, { hooks: { beforeLogin } });
    const [own, other] = [await issuer.tokens('own'), await issuer.tokens('other')];
    expect(await login(api, { ...own, access_token: other.access_token })).toBe(
      '401 token_rejected',
    );
    await api.signIn('corp', { ...own, access_token: 'unknown' });
    await api.signIn('corp', own);
    const [[without], [whole]] = beforeLogin.mock.calls;
    expect(without.identity.email).toBeNull();
    expect(whole).toMatchObject({
      identity: { email: 'own@example.com', emailVerified: true, emailTrusted: false },
      profile: { iss: issuer.url, name: 'Test User' },
      accessToken: own.access_token,
    });
    await api.signIn('corp', { ...own, access_token: 'no token at all' });
    issuer.replaced.set('/me', 503);
    expect(await login(api, own)).toBe('503 provider_unavailable');
  });

  it('is needed: an access token alone does not say which client it is for', async () => {
    const { access_token } = await issuer.tokens('native');
    expect(await login(await start(), { access_token })).toBe('400 invalid_request');
  });

  it.each([
    [undefined, true, false],
    [true, true, true],
    [true, 'true', true],
    [true, 'false', false],
    [true, undefined, false],
  ])(
    'with trustEmail %s and email_verified %j, joins by email: %s',
    async (trustEmail, verified, joins) => {
      const api = await boot(simulator, { providers: [corp({ trustEmail })] });
      const email = 'shared@example.com';
      await api.signIn('apple', simulator.apple.signIn({ email }));
      const idToken = issuer.idToken({ claims: { email, email_verified: verified } });
      expect((await api.signIn('corp', { idToken })).isNewUser).toBe(!joins);
    },
  );

  it("does not lend its email_verified to the user endpoint's address", async () => {
    issuer.replaced.set('/me', { sub: 'somebody', email: 'claimed@example.com' });
    const api = await verifyOnlyWith(corp());
    const idToken = issuer.idToken({ claims: { email_verified: true } });
    expect((await api.guarded({ idToken, accessToken: 'a' })).body).toMatchObject({
      email: 'claimed@example.com',
      emailVerified: false,
    });
  });
});

describe('the redirect flow', () => {
  it('has a code that does not sign in at the login route, also where PKCE is ignored', async () => {
    const api = await start();
    const { location } = await api.authorize('corp');
    const { nonce, redirect_uri } = Object.fromEntries(new URL(location).searchParams);
    issuer.replaced.set('/token', {
      id_token: issuer.idToken({ claims: { nonce } }),
      token_type: 'Bearer',
    });
    for (const more of [{}, { redirectUri: redirect_uri }, { redirectUri: redirect_uri, nonce }]) {
      expect(await login(api, { code: 'leaked', ...more })).toBe('401 token_rejected');
    }
  });

  it.each([
    ['a secret', {}],
    ['ES256', { clientIds: 'es256' }],
    ['a public client', { clientIds: 'public', clientSecret: undefined }],
  ])('signs in with PKCE and %s', async (_name, options) => {
    expect((await trip(await start(options))).user).toMatchObject({
      email: 'walker@example.com',
      name: 'Test User',
    });
  });

  it('puts the secret in the form for a provider that takes no Basic header', async () => {
    const at = await startIssuer({ clientAuthMethods: ['client_secret_post', 'none'] });
    afterTest(at.close);
    expect((await trip(await start({ issuer: at.url }), { at })).isNewUser).toBe(true);
    expect(at.requests).toContainEqual({ pathname: '/token', authorization: undefined });
  });

  it.each([
    ['names another issuer', (query) => query.set('iss', 'https://other.example')],
    ['lacks the promised issuer', (query) => query.delete('iss')],
  ])('keeps the code of a callback that %s', async (_name, alter) => {
    expect(await trip(await start(), { alter })).toBe('issuer_mismatch');
    expect(issuer.calls('/token')).toBe(0);
  });

  it("refuses another trip's code, and an ID token without this trip's nonce", async () => {
    const api = await start();
    const other = await issuer.browse((await api.authorize('corp')).location, 'other');
    expect(
      await trip(api, { alter: (query) => query.set('code', other.searchParams.get('code')) }),
    ).toBe('token_rejected');
    issuer.replaced.set('/token', { access_token: 'a', id_token: issuer.idToken() });
    expect(await trip(api)).toBe('nonce_mismatch');
    expect(logged()).toContain('The provider dropped the nonce');
    issuer.replaced.set('/token', { id_token: issuer.idToken({ claims: { nonce: 'other' } }) });
    expect(await trip(api)).toBe('nonce_mismatch');
    expect(logged()).toContain("another nonce than this flow's");
    expect(logged()).not.toContain('sign-in call');
  });

  it('revokes a refresh token at deletion, where it got one', async () => {
    const api = await start({ scopes: 'offline_access' });
    const revoked = jest.fn();
    issuer.provider.once('grant.revoked', revoked);
    const statusAfter = async (query) =>
      (await api.deleteMe(await trip(api, { query }))).body.revocations[0].status;
    expect(await statusAfter({})).toBe('manual');
    expect(await statusAfter({ prompt: 'login,consent' })).toBe('revoked');
    expect(revoked).toHaveBeenCalledTimes(1);
    issuer.replaced.set('/token/revocation', 503);
    expect(await statusAfter({ prompt: 'consent' })).toBe('queued');
  });

  it('is not enabled at a provider that only signs tokens', async () => {
    issuer.replaced.set(DISCOVERY, { issuer: issuer.url, jwks_uri: issuer.document.jwks_uri });
    const api = await start();
    expect([await login(api), outcome(await api.authorize('corp'))]).toEqual([
      '200',
      '404 provider_not_enabled',
    ]);
  });
});

describe('a code alone', () => {
  it('signs in once, and links', async () => {
    const api = await boot(simulator, { providers: [corp()] });
    const body = await issuer.code('coder');
    expect((await api.signIn('corp', body)).user.email).toBe('coder@example.com');
    expect([await login(api, body), await login(await start(), body)]).toEqual([
      '401 token_replayed',
      '401 token_rejected',
    ]);
    const session = await api.signIn('apple', simulator.apple.signIn());
    expect(outcome(await api.link(session, 'corp', await issuer.code('linker')))).toBe('200');
  });

  it.each([
    ["another client's", 'stranger', {}],
    ['without its verifier', 'web', { codeVerifier: undefined }],
    ['with a malformed verifier', 'web', { codeVerifier: 'short' }],
    ['without its redirect URI', 'web', { redirectUri: undefined }],
  ])('is refused when %s', async (_name, client, change) => {
    expect(await login(await start(), { ...(await issuer.code('coder', client)), ...change })).toBe(
      '401 token_rejected',
    );
  });

  it('needs the right secret, and a provider that answers', async () => {
    const body = await issuer.code('coder');
    expect(await login(await start({ clientSecret: undefined }), body)).toBe('400 invalid_request');
    expect(logged()).toContain('OIDC_CORP_CLIENT_SECRET');
    expect(await login(await start({ clientSecret: 'wrong' }), body)).toBe(
      '503 provider_unavailable',
    );
    const api = await start();
    issuer.replaced.set('/token', 502);
    expect(await login(api, body)).toBe('503 provider_unavailable');
    issuer.replaced.clear();
    expect(await login(api, body)).toBe('200');
  });
});

describe('discovery', () => {
  it('stops nobody while the provider is away, asks it once, and recovers', async () => {
    issuer.replaced.set(DISCOVERY, 503);
    const api = await boot(simulator, { providers: [corp()] });
    await api.signIn('apple', simulator.apple.signIn());
    expect(issuer.requests).toEqual([]);
    jest.spyOn(Date, 'now').mockReturnValue(Date.now());
    expect(new Set(await times(5, () => login(api)))).toEqual(new Set(['503 keys_unavailable']));
    expect(outcome(await api.authorize('corp'))).toBe('503 provider_unavailable');
    expect([issuer.calls(DISCOVERY), (await api.auth.status()).status]).toEqual([1, 'up']);
    issuer.replaced.clear();
    advance(6 * SECOND);
    expect(await login(api)).toBe('200');
  });

  it('serves on with the old document, and takes up a new one', async () => {
    const api = await start();
    await login(api);
    issuer.replaced.set(DISCOVERY, 503);
    advance(HOUR);
    expect(await login(api)).toBe('200');
    await eventually(() => expect(logged()).toContain('Renewing a discovery document failed'));
    issuer.replaced.set(DISCOVERY, {
      ...issuer.document,
      authorization_endpoint: `${issuer.url}/moved`,
    });
    advance(6 * SECOND);
    await eventually(async () =>
      expect((await api.authorize('corp')).location).toContain('/moved?'),
    );
  });

  it.each([
    [{ issuer: 'https://other.example' }, 'set the issuer to exactly that'],
    [{ jwks_uri: undefined }, 'no jwks_uri'],
    [{ token_endpoint: 'http://other.example/token' }, 'which is no https URL'],
    [{ authorization_endpoint: 'javascript:void(0)' }, 'which is no https URL'],
  ])('refuses a document with %j', async (change, hint) => {
    issuer.replaced.set(DISCOVERY, { ...issuer.document, ...change });
    expect(await login(await start())).toBe('503 keys_unavailable');
    expect(logged()).toContain(hint);
  });

  it('keeps the slash at the end of an issuer, and takes another address', async () => {
    const iss = `${issuer.url}/`;
    const body = { idToken: issuer.idToken({ claims: { iss } }) };
    issuer.replaced.set('/elsewhere', { ...issuer.document, issuer: iss });
    expect(
      await login(await start({ issuer: iss, discoveryUrl: `${issuer.url}/elsewhere` }), body),
    ).toBe('200');
    issuer.replaced.set(DISCOVERY, { ...issuer.document, issuer: iss });
    const api = await start({ issuer: iss });
    expect([await login(api, body), await login(api)]).toEqual(['200', '401 issuer_mismatch']);
  });
});

describe('setting up', () => {
  it.each([
    [{ issuer: undefined }, 'OIDC_CORP_ISSUER (corp.issuer) is missing'],
    [{ issuer: 'http://sso.example.com' }, 'plain http is allowed only to loopback'],
    [{ issuer: `https://sso.example.com${DISCOVERY}` }, 'without /.well-known'],
    [{ discoveryUrl: 'http://sso.example.com/x' }, 'OIDC_CORP_DISCOVERY_URL'],
    [{ clientIds: [] }, 'OIDC_CORP_CLIENT_IDS (corp.clientIds) is missing'],
    [{ clientId: 'web' }, 'corp.clientId is not an option'],
    [{ name: undefined }, 'must have names'],
    [{ name: 'google' }, 'cannot be named'],
  ])('refuses %j', async (options, message) => {
    await expect(start(options)).rejects.toThrow(message);
  });

  it('refuses plain http in production', async () => {
    setVariables({ NODE_ENV: 'production' });
    await expect(start()).rejects.toThrow('OIDC_CORP_ISSUER (corp.issuer) cannot be plain http');
  });

  it('serves a guard and the verifier with verifyOnly', async () => {
    const api = await verifyOnlyWith(corp({ singleUse: true }));
    const body = { idToken: (await issuer.tokens('guarded')).id_token };
    const identity = await api.app.get(IdentityVerifier).verify('corp', body);
    expect(identity).toMatchObject({ provider: 'corp', subject: 'guarded', audience: 'web' });
    expect((await api.guarded(body)).body).toEqual(identity);
    expect(outcome(await api.guarded(body))).toBe('401 token_replayed');
  });

  const env = {
    AUTH_PROVIDERS: 'my-corp',
    OIDC_MY_CORP_ISSUER: issuer.url,
    OIDC_MY_CORP_CLIENT_IDS: 'web, es256',
    AUTH_SECRET: SECRET,
    DATABASE_URL: 'sqlite::memory:',
  };

  it('runs in the standalone server, beside NAVER', async () => {
    const server = await serverProcess({
      ...env,
      ...simulator.naver.env(),
      AUTH_PROVIDERS: 'naver,my-corp',
    });
    const session = await server.signIn('my-corp', await issuer.tokens('alone'));
    expect(outcome(await server.link(session, 'naver', simulator.naver.signIn()))).toBe('200');
  });

  it('is known to inspect', async () => {
    const { id_token } = await issuer.tokens('inspected', 'es256');
    const { status, output } = await cli(['inspect', id_token], { ...simulator.env(), ...env });
    expect([status, output]).toEqual([0, expect.stringContaining('As a login token of my-corp')]);
  });

  it('is checked by doctor', async () => {
    const good = await cli(['doctor'], env);
    expect(good.output).toMatch(
      /ok +my-corp keys +2 from[^]*ok +my-corp issuer[^]*my-corp\/callback/,
    );
    issuer.replaced.set(DISCOVERY, {
      ...issuer.document,
      id_token_signing_alg_values_supported: ['HS256'],
    });
    const bad = await cli(['doctor'], env);
    expect(bad.output).toMatch(/FAIL +my-corp issuer.*RS256 or ES256/);
    expect([good.status, bad.status]).toEqual([0, 1]);
  });
});
