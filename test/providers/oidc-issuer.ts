import { constants, generateKeyPairSync, randomBytes, sign } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { jest } from '@jest/globals';
import { PUBLIC_URL } from '../support/app.js';
import { sha256 } from '../support/client.js';
import { now } from '../support/clock.js';
import { afterFile } from '../support/cleanup.js';

// Jest's configuration gives every package one path-to-regexp, and this router needs its own.
jest.doMock('path-to-regexp', () =>
  jest.requireActual('../../node_modules/@koa/router/node_modules/path-to-regexp'),
);
const { default: OpenIdProvider } = await import('oidc-provider');
jest.dontMock('path-to-regexp');

/** With characters that a Basic header must encode. */
export const CLIENT_SECRET = 'a:b+c%d/e-0123456789abcdefghijklmn';
export const APP_CALLBACK = 'https://app.example.com/callback';

export function newKey(kid, type, details) {
  const { privateKey, publicKey } = generateKeyPairSync(type, details);
  return {
    kid,
    privateKey,
    jwk: { ...publicKey.export({ format: 'jwk' }), kid },
    alg: type === 'ec' ? 'ES256' : 'RS256',
  };
}

/** A key for each algorithm, which is its `kid` too. Those for RSA share their numbers, for speed. */
export function keyForEachAlgorithm() {
  const rsa = newKey('rsa', 'rsa', { modulusLength: 2048 });
  return Object.entries({
    ...Object.fromEntries(
      ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'].map((alg) => [alg, rsa]),
    ),
    ES256: newKey('ec', 'ec', { namedCurve: 'P-256' }),
    ES384: newKey('ec', 'ec', { namedCurve: 'P-384' }),
    ES512: newKey('ec', 'ec', { namedCurve: 'P-521' }),
    EdDSA: newKey('ed', 'ed25519'),
  }).map(([alg, key]) => ({ ...key, alg, kid: alg, jwk: { ...key.jwk, alg, kid: alg } }));
}

/** Signs the first two parts of a token, whatever they are. */
export function signed(text, { alg, privateKey }) {
  const signature = sign(alg === 'EdDSA' ? null : `sha${alg.slice(2)}`, Buffer.from(text), {
    key: privateKey,
    dsaEncoding: 'ieee-p1363',
    ...(alg.startsWith('PS') && {
      padding: constants.RSA_PKCS1_PSS_PADDING,
      saltLength: constants.RSA_PSS_SALTLEN_DIGEST,
    }),
  });
  return `${text}.${signature.toString('base64url')}`;
}

/** `oidc-provider` on loopback. Its clients are `web`, `es256`, `public`, `stranger` and `more`. */
export async function startIssuer({ more = {}, ...configuration } = {}) {
  const rsa = newKey('rsa', 'rsa', { modulusLength: 2048 });
  const ec = newKey('ec', 'ec', { namedCurve: 'P-256' });
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;
  const client = (id, own) => ({
    client_id: id,
    client_secret: CLIENT_SECRET,
    redirect_uris: [`${PUBLIC_URL}/auth/corp/callback`, APP_CALLBACK],
    grant_types: ['authorization_code', 'refresh_token'],
    token_endpoint_auth_method: configuration.clientAuthMethods?.[0] ?? 'client_secret_basic',
    ...own,
  });
  // It warns that its storage is in memory.
  const warn = jest.spyOn(console, 'warn').mockImplementation(() => undefined);
  const provider = new OpenIdProvider(url, {
    clients: [
      client('web'),
      client('stranger'),
      client('es256', { id_token_signed_response_alg: 'ES256' }),
      client('public', { client_secret: undefined, token_endpoint_auth_method: 'none' }),
      ...Object.entries(more).map(([id, own]) => client(id, own)),
    ],
    jwks: {
      keys: [rsa, ec].map(({ kid, privateKey }) => ({
        ...privateKey.export({ format: 'jwk' }),
        kid,
      })),
    },
    cookies: { keys: [CLIENT_SECRET] },
    claims: { email: ['email', 'email_verified'], profile: ['name'] },
    features: { devInteractions: { enabled: false }, revocation: { enabled: true } },
    pkce: { required: () => true },
    ttl: {
      AccessToken: 600,
      Grant: 600,
      IdToken: 600,
      Interaction: 600,
      RefreshToken: 600,
      Session: 600,
    },
    findAccount: (_context, sub) => ({
      accountId: sub,
      claims: () => ({ sub, email: `${sub}@example.com`, email_verified: true, name: 'Test User' }),
    }),
    ...configuration,
  });
  warn.mockRestore();
  provider.on('server_error', (_context, error) => console.error(error));
  const serve = provider.callback();
  /** Answers that stand in for the provider's, by path: a status, a JSON body or a handler. */
  const replaced = new Map();
  const requests = [];

  async function consent(request, response, accountId) {
    const { params } = await provider.interactionDetails(request, response);
    const grant = new provider.Grant({ accountId, clientId: params.client_id });
    grant.addOIDCScope(params.scope);
    const result = { login: { accountId }, consent: { grantId: await grant.save() } };
    await provider.interactionFinished(request, response, result);
  }

  server.on('request', (request, response) => {
    const { pathname } = new URL(request.url, url);
    requests.push({ pathname, authorization: request.headers.authorization });
    const other = replaced.get(pathname);
    if (typeof other === 'number') response.writeHead(other).end();
    else if (typeof other === 'function') void other(request, response);
    else if (other) response.end(JSON.stringify(other));
    else if (pathname.startsWith('/interaction/'))
      void consent(request, response, request.headers['x-person']);
    else serve(request, response);
  });

  /** Plays the browser, up to where the provider sends it away. */
  async function browse(location, person) {
    const cookies = new Map();
    while (location.startsWith(url)) {
      const cookie = [...cookies].map((pair) => pair.join('=')).join('; ');
      const answer = await fetch(location, {
        redirect: 'manual',
        headers: { cookie, 'x-person': person },
      });
      for (const line of answer.headers.getSetCookie())
        cookies.set(...line.split(';')[0].split('='));
      const page = await answer.text();
      if (!answer.headers.has('location')) throw new Error(page);
      location = new URL(answer.headers.get('location'), url).href;
    }
    return new URL(location);
  }

  /** What an app that runs the flow itself holds before the exchange. */
  async function code(person, clientId = 'web') {
    const codeVerifier = randomBytes(32).toString('base64url');
    const query = new URLSearchParams({
      client_id: clientId,
      redirect_uri: APP_CALLBACK,
      response_type: 'code',
      scope: 'openid email profile',
      code_challenge: sha256(codeVerifier, 'base64url'),
      code_challenge_method: 'S256',
    });
    const { searchParams } = await browse(`${url}/auth?${query}`, person);
    return { code: searchParams.get('code'), codeVerifier, redirectUri: APP_CALLBACK };
  }

  return {
    url,
    rsa,
    ec,
    provider,
    replaced,
    requests,
    browse,
    code,
    document: await (await fetch(`${url}/.well-known/openid-configuration`)).json(),
    calls: (path) => requests.filter(({ pathname }) => pathname === path).length,
    close: () => (server.close(), server.closeAllConnections()),

    /** The token endpoint's answer to such an app. */
    async tokens(person, clientId = 'web') {
      const issued = await code(person, clientId);
      const answer = await fetch(`${url}/token`, {
        method: 'POST',
        headers: {
          authorization: `Basic ${btoa(`${clientId}:${encodeURIComponent(CLIENT_SECRET)}`)}`,
        },
        body: new URLSearchParams({
          grant_type: 'authorization_code',
          code: issued.code,
          code_verifier: issued.codeVerifier,
          redirect_uri: APP_CALLBACK,
        }),
      });
      return answer.json();
    },

    /** A token that the provider would not write, signed with one of its keys. */
    idToken({ claims, header, key = rsa } = {}) {
      const text = [
        { alg: key.alg, kid: key.kid, ...header },
        { iss: url, aud: 'web', sub: 'somebody', iat: now(), exp: now() + 600, ...claims },
      ]
        .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
        .join('.');
      return signed(text, key);
    },
  };
}

/** Takes a browser through the redirect flow of `corp`. `alter` may change the callback's query. */
export async function redirectTrip(api, at, { query, alter } = {}) {
  const { location, codeVerifier } = await api.authorize('corp', query);
  const callback = await at.browse(location, 'walker');
  await alter?.(callback.searchParams);
  const { fields } = await api.callback({ url: callback.href });
  return fields.error ?? (await api.exchange({ code: fields.code, codeVerifier })).body;
}

/** One issuer for a file's tests, mended after each. */
export async function sharedIssuer(configuration) {
  const issuer = await startIssuer(configuration);
  afterEach(() => {
    issuer.replaced.clear();
    issuer.requests.length = 0;
  });
  afterFile(issuer.close);
  return issuer;
}
