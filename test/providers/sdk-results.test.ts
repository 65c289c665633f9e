import { oidc } from 'nestjs-apple-auth';
import { valuesNamed } from '../../src/requests/body-index.js';
import { boot, sharedSimulator } from '../support/app.js';
import { claimsOf, outcome, sha256 } from '../support/client.js';
import { sharedIssuer } from './oidc-issuer.js';

const simulator = await sharedSimulator();
const issuer = await sharedIssuer();
const nonce = 'raw';
const claims = () => ({ nonce: sha256(nonce), jti: crypto.randomUUID() });
const newToken = {
  corp: () => issuer.idToken({ claims: claims() }),
  apple: () => simulator.apple.identityToken({ claims: claims() }),
  google: () => simulator.google.signIn({ claims: claims() }).idToken,
};
const strict = { nonce: 'hashed', singleUse: true };
const start = (adapter) =>
  boot(
    simulator,
    {
      apple: { nonce: 'hashed' },
      google: strict,
      providers: [oidc({ name: 'corp', issuer: issuer.url, clientIds: 'web', ...strict })],
    },
    { adapter },
  );

const SHAPES = {
  "Facebook's Limited Login": (jwt) => ({
    json: { authenticationToken: jwt, nonce, graphDomain: 'facebook' },
  }),
  'a Cognito session': (jwt) => ({
    json: {
      idToken: { jwtToken: jwt, payload: claimsOf(jwt) },
      accessToken: { jwtToken: 'a' },
      nonce,
    },
  }),
  'a box in a form': (jwt) => ({ form: { 'idToken[jwtToken]': jwt, nonce } }),
  'a box as JSON': (jwt) => ({ form: { idToken: JSON.stringify({ tokenString: jwt }), nonce } }),
  'a box beside an access token': (jwt) => ({
    json: { idToken: { raw: jwt }, accessToken: 'a', nonce },
  }),
  'a token among its claims': (jwt) => ({
    json: { claims: { ...claimsOf(jwt), __raw: jwt }, rawNonce: nonce },
  }),
  'a bare token': (jwt) => ({ json: { token: jwt, nonce } }),
  'a token in two places': (jwt) => ({ json: { jwt, login: { jwt, nonce } } }),
  'a token beside others': (jwt) => ({
    json: {
      jwt,
      nonce,
      refresh: newToken.corp(),
      invitation: { token: newToken.corp() },
      version: '1.2.3',
    },
  }),
  'a line end': (jwt) => ({ json: { identityToken: `${jwt}\n`, nonce } }),
  'a byte order mark and spaces': (jwt) => ({ form: { token: `\ufeff ${jwt}\r\n`, nonce } }),
};

it.each(['express', 'fastify'])(
  'finds the ID token in any result on %s, and it signs in once',
  async (adapter) => {
    const api = await start(adapter);
    for (const [name, shape] of Object.entries(SHAPES)) {
      for (const provider of Object.keys(newToken)) {
        const idToken = newToken[provider]();
        const answers = [
          await api.send('POST', `/auth/${provider}/login`, shape(idToken)),
          await api.login(provider, { idToken, nonce }),
        ];
        expect([name, provider, ...answers.map(outcome)]).toEqual([
          name,
          provider,
          '200',
          '401 token_replayed',
        ]);
      }
    }
  },
);

it('finds an ID token that an SDK keeps in its access token, and takes no access token for one', async () => {
  const api = await start();
  const login = async (body) => outcome(await api.login('corp', body));
  expect(
    await login({ accessToken: { type: 'limited', tokenString: newToken.corp(), nonce } }),
  ).toBe('200');
  const line = { value: 'a', idToken: { sub: 'U1' }, idTokenRaw: newToken.corp() };
  expect(await login({ accessToken: line, idTokenNonce: nonce })).toBe('200');
  expect(await login({ accessToken: issuer.idToken() })).toBe('400 invalid_request');
});

it('guesses at no token when a field is named, or when there are several', async () => {
  const api = await boot(simulator);
  const other = newToken.corp();
  await api.signIn('apple', { identityToken: simulator.apple.identityToken(), token: other });
  await api.signIn('google', { accessToken: simulator.google.signIn().accessToken, token: other });
  const session = await api.signIn('apple', {
    code: simulator.apple.signIn().authorizationCode,
    token: other,
  });
  expect(outcome(await api.deleteMe(session, { token: other }))).toBe('200');
  expect((await api.login('apple', { one: newToken.apple(), other })).body).toMatchObject({
    statusCode: 400,
    message: expect.stringContaining('several tokens'),
  });
});

it('takes the line end off access tokens, codes and refresh tokens, and leaves it on a nonce', async () => {
  const api = await boot(simulator);
  await api.signIn('kakao', { accessToken: `${simulator.kakao.signIn().accessToken}\n` });
  const session = await api.signIn('apple', {
    code: `${simulator.apple.signIn().authorizationCode}\n`,
  });
  expect(outcome(await api.refresh({ refreshToken: `${session.refreshToken}\n` }))).toBe('200');
  await api.signIn('apple', {
    ...simulator.apple.signIn({ nonce: sha256('raw\n') }),
    nonce: 'raw\n',
  });
  expect(outcome(await api.login('apple', { identityToken: '\n' }))).toBe('400 invalid_request');
});

it('finds one name wherever the index would, also in an object that has changed', () => {
  const values = (body) => valuesNamed(body, 'session').map(({ value }) => value);
  const body = { idToken: 'a' };
  expect(values(body)).toEqual([]);
  for (const more of [
    { Session: 'cookie' },
    { 'data[session]': 'cookie' },
    { 'session.token': 'cookie' },
    { data: JSON.stringify({ inner: { session: 'cookie' } }) },
  ]) {
    expect(values({ ...body, ...more })).toEqual(['cookie']);
  }
  expect(values(Object.assign(body, { session: 'cookie' }))).toEqual(['cookie']);
});
