import { generateKeyPairSync } from 'node:crypto';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import Ajv from 'ajv';
import { naver } from 'nestjs-apple-auth';
import { boot, newSubject, redirectCode, sharedSimulator } from '../support/app.js';
import { outcome, RETURN_TO, sha256 } from '../support/client.js';

const simulator = await sharedSimulator();
const { apple, google, kakao } = simulator;
const ajv = new Ajv({ nullable: true, format: false });
const fits = (schema, value) => ajv.validate(schema, value);
const everything = {
  guests: true,
  recentLogin: '10m',
  accountEvents: ['google'],
  providers: [naver(simulator.naver.options())],
  deletionPage: { appName: 'Notes' },
  apple: { androidPackage: 'com.example.app' },
  signingKey: generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({
    type: 'pkcs8',
    format: 'pem',
  }),
};

/** An app, and a way to call it that holds each request and answer against its document. */
async function described(options) {
  let paths;
  const setUp = (app) => {
    const builder = new DocumentBuilder().addBearerAuth();
    ({ paths } = JSON.parse(JSON.stringify(SwaggerModule.createDocument(app, builder.build()))));
  };
  const api = await boot(simulator, { ...everything, ...options }, { setUp });
  const operations = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({
      path,
      method: method.toUpperCase(),
      ...operation,
    })),
  );

  async function ask(line, expected, { id = 'unknown', query = {}, ...request } = {}) {
    const [method, path] = line.split(' ');
    const {
      requestBody,
      parameters,
      responses,
      security = [{}],
    } = paths[path][method.toLowerCase()];
    const url = `${path.replace('{id}', id)}?${new URLSearchParams(query)}`;
    const answer = await api.send(method, url, request);
    const { status, body } = answer;
    if (expected) expect([line, outcome(answer)]).toEqual([line, expected]);

    const schema = requestBody?.content['application/json']?.schema;
    const sent = request.json ?? request.text;
    const isValid =
      (sent === undefined ? !requestBody?.required : !schema || fits(schema, sent)) &&
      parameters.every((one) => one.in !== 'query' || !one.required || one.name in query);
    const isAuthorized = request.token || security.some((way) => !way.bearer);
    // What the document forbids is refused, and what it allows is not refused for its form.
    if (!isValid || !isAuthorized) expect([line, status >= 400]).toEqual([line, true]);
    else expect([line, body?.message]).not.toEqual([line, expect.stringMatching(/ is required/)]);

    const response = responses[status];
    const shape = response?.content?.['application/json'].schema;
    const isDescribed = response && (shape ? fits(shape, body) : body === '');
    expect([line, outcome(answer), isDescribed]).toEqual([line, outcome(answer), true]);
    for (const name of Object.keys(response.headers ?? {}))
      expect(answer.headers.has(name)).toBe(true);
    if (status < 300 && shape)
      expect(Object.keys(shape.properties)).toEqual(expect.arrayContaining(Object.keys(body)));
    return body;
  }
  return { api, operations, ask };
}

it('names each operation once, and describes its answer to an empty or a senseless request', async () => {
  const { api, operations, ask } = await described();
  expect(new Set(operations.map(({ operationId }) => operationId)).size).toBe(operations.length);
  expect(operations).toHaveLength(42);
  const junk = { json: { idToken: 'x', accessToken: 'x', refreshToken: 'x', payload: 'x' } };
  for (const { method, path, security } of operations) {
    const line = `${method} ${path}`;
    const token = async () => security && (await api.signIn('apple', apple.signIn())).accessToken;
    await ask(line);
    if (security) await ask(line, undefined, { token: await token() });
    if (method !== 'GET') await ask(line, undefined, { token: await token(), ...junk });
  }
});

it('describes the requests that succeed, and the refusals of good credentials', async () => {
  const taken = newSubject();
  const oldUsers = new Map();
  const existingUserId = ({ identity }) => oldUsers.get(identity.subject);
  const { api, ask } = await described({ hooks: { existingUserId } });
  const login = (provider, json, expected = '200') =>
    ask(`POST /auth/${provider}/login`, expected, { json });
  await login('apple', { authorizationCode: apple.signIn().authorizationCode });
  await login('google', { accessToken: google.signIn().accessToken });
  await login('google', { authorizationCode: google.authorizationCode() });
  await login('kakao', { accessToken: kakao.signIn().accessToken });
  await login('naver', { refreshToken: simulator.naver.signIn().refreshToken });
  const person = { subject: newSubject() };
  const {
    accessToken: token,
    refreshToken,
    user,
  } = await login('apple', { identityToken: apple.identityToken(person) });
  oldUsers.set(taken, user.id);
  await login(
    'apple',
    { identityToken: apple.identityToken({ subject: taken }) },
    '409 provider_already_linked',
  );

  const code = (provider, choice) => redirectCode(api, simulator, provider, choice);
  const other = await ask('POST /auth/exchange', '200', { json: await code('kakao') });
  await ask('POST /auth/google/link', '200', { token, json: await code('google') });
  await ask('POST /auth/apple/confirm', '204', { token, json: await code('apple', person) });
  await ask('POST /auth/apple/confirm', '403 identity_mismatch', {
    token,
    json: await code('apple'),
  });
  await ask('DELETE /auth/google/link', '200', { token });
  await ask('POST /auth/refresh', '200', { json: { refreshToken } });
  await ask('POST /auth/logout', '204', { json: { refreshToken: other.refreshToken } });
  const query = { returnTo: RETURN_TO, codeChallenge: sha256('x', 'base64url') };
  await ask('GET /auth/google/authorize', '302', { query });
  const back = simulator.consent((await api.authorize('google')).location);
  await ask('GET /auth/google/callback', '303', {
    query: Object.fromEntries(new URL(back.url).searchParams),
  });

  const headers = { 'content-type': 'application/secevent+jwt' };
  const event = (options) => ({
    headers,
    text: kakao.event({ type: 'risc/sessions-revoked', ...person, ...options }),
  });
  await ask('POST /auth/kakao/notifications', '202', event());
  await ask('POST /auth/kakao/notifications', '400 signature_invalid', event({ forged: true }));
  await api.auth.suspendUser(user.id);
  await ask('POST /auth/exchange', '403 user_suspended', { json: await code('apple', person) });
});

it('describes cookies only for an app that has them', async () => {
  const tokensOf = ({ operations }) =>
    operations.find(({ path }) => path === '/auth/refresh').responses[200].content[
      'application/json'
    ].schema.required;
  const app = await described({ cookies: true, rateLimit: 3 });
  expect(tokensOf(app)).toEqual(['expiresIn']);
  expect(tokensOf(await described())).toContain('accessToken');

  const json = { session: 'cookie' };
  await app.ask('POST /auth/guest', '200', { json });
  await app.ask('POST /auth/guest', '403 origin_not_allowed', {
    json,
    headers: { origin: 'https://other.example' },
  });
  const cookie = `__Host-refresh_token=${(await app.api.auth.login('apple', apple.signIn())).refreshToken}`;
  await app.ask('POST /auth/refresh', '200', {
    headers: { cookie, 'sec-fetch-site': 'same-origin' },
  });
  await app.ask('POST /auth/nonce', '429 rate_limited');
});
