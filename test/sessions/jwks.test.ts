import { createPublicKey, createSecretKey, generateKeyPairSync } from 'node:crypto';
import { calculateJwkThumbprint, createLocalJWKSet, jwtVerify } from 'jose';
import jwt from 'jsonwebtoken';
import { boot, PUBLIC_URL, sharedSimulator } from '../support/app.js';
import { claimsOf, outcome } from '../support/client.js';
import { serverProcess } from '../support/processes.js';

const simulator = await sharedSimulator();
const pem = (...kind) =>
  generateKeyPairSync(...kind).privateKey.export({ type: 'pkcs8', format: 'pem' });
const [ec, rsa] = [pem('ec', { namedCurve: 'P-256' }), pem('rsa', { modulusLength: 2048 })];
const publicOf = (key) => createPublicKey(key).export({ type: 'spki', format: 'pem' });
const login = (api) => api.signIn('apple', simulator.apple.signIn());
const keysOf = async (api) => (await api.call('GET', '/jwks.json')).body;
const outside = async (api, { accessToken }) =>
  jwtVerify(accessToken, createLocalJWKSet(await keysOf(api)), { issuer: PUBLIC_URL });

it.each([
  ['ES256', 'express', ec],
  ['RS256', 'fastify', rsa],
])('lets jose verify a %s token on %s', async (alg, adapter, signingKey) => {
  const hooks = { accessTokenClaims: () => ({ iss: 'mine', role: 'admin' }) };
  const api = await boot(simulator, { signingKey, hooks }, { adapter });
  const session = await login(api);
  const { payload, protectedHeader } = await outside(api, session);
  const [key] = (await keysOf(api)).keys;
  expect(payload).toMatchObject({ sub: session.user.id, role: 'admin' });
  expect(protectedHeader).toMatchObject({ alg, kid: await calculateJwkThumbprint(key) });
  expect(key).not.toHaveProperty('d');
  expect(outcome(await api.me(session))).toBe('200');
});

it('signs nobody out on the way from the secret to a key, and to the next key', async () => {
  const steps = [
    { otherSigningKeys: [publicOf(ec)] },
    { signingKey: ec },
    { signingKey: ec, otherSigningKeys: [rsa] },
    { signingKey: rsa, otherSigningKeys: [publicOf(ec)] },
  ];
  let before = await boot(simulator);
  expect((await before.call('GET', '/jwks.json')).status).toBe(404);
  for (const step of steps) {
    const after = await boot(simulator, step, { db: before.db });
    const crossed = [await after.me(await login(before)), await before.me(await login(after))];
    expect(crossed.map(outcome)).toEqual(['200', '200']);
    before = after;
  }
  const dropped = await boot(simulator, { signingKey: ec }, { db: before.db });
  expect(outcome(await dropped.me(await login(before)))).toBe('401 unauthenticated');
});

it('lets the key decide the algorithm, and takes no other token that it signed', async () => {
  const api = await boot(simulator, { signingKey: rsa });
  const claims = claimsOf((await login(api)).accessToken);
  const [{ kid: keyid }] = (await keysOf(api)).keys;
  const { exp, ...endless } = claims;
  const signed = (payload, key, algorithm) => jwt.sign(payload, key, { algorithm, keyid });
  const tokens = [
    signed(claims, createSecretKey(Buffer.from(publicOf(rsa))), 'HS256'),
    signed(claims, null, 'none'),
    signed(claims, rsa, 'PS256'),
    signed(claims, ec, 'ES256'),
    signed({ ...claims, iss: 'https://other.example.com' }, rsa, 'RS256'),
    signed(endless, rsa, 'RS256'),
    signed('a text', rsa, 'RS256'),
    'no-header',
  ];
  for (const accessToken of tokens)
    expect(outcome(await api.me({ accessToken }))).toBe('401 unauthenticated');
  expect(outcome(await api.me({ accessToken: signed({ ...endless, exp }, rsa, 'RS256') }))).toBe(
    '200',
  );
});

it.each([
  [{ signingKey: publicOf(ec) }, 'must be a private key'],
  [{ signingKey: pem('rsa', { modulusLength: 1024 }) }, '2048 bits'],
  [{ signingKey: pem('ec', { namedCurve: 'P-384' }) }, 'P-256'],
  [{ signingKey: ec.slice(0, 100) }, 'not whole keys'],
  [{ signingKey: ec, publicUrl: undefined, returnUrls: [] }, 'AUTH_PUBLIC_URL'],
  [{ jwks: true }, 'needs a key'],
])('stops the boot on unsound keys (case %#)', async (options, problem) => {
  await expect(boot(simulator, options)).rejects.toThrow(problem);
});

it('takes the keys from variables as they are pasted, on the standalone server', async () => {
  const api = await serverProcess({
    ...simulator.env(),
    AUTH_PUBLIC_URL: PUBLIC_URL,
    AUTH_SIGNING_KEY: ec.replaceAll('\n', '\\n'),
    AUTH_OTHER_SIGNING_KEYS: Buffer.from(rsa).toString('base64'),
  });
  expect((await keysOf(api)).keys.map(({ alg }) => alg)).toEqual(['ES256', 'RS256']);
  expect((await outside(api, await login(api))).protectedHeader.alg).toBe('ES256');
});
