import { createHash, createHmac } from 'node:crypto';
import { jest } from '@jest/globals';
import { AppleAuthModule, AuthStore, IdentityVerifier, naver } from 'nestjs-apple-auth';
import {
  boot,
  host,
  newSubject,
  onEveryStack,
  redirectCode,
  sharedSimulator,
} from '../support/app.js';
import { outcome } from '../support/client.js';
import { advance, eventually, HOUR, MINUTE, SECOND } from '../support/clock.js';
import { logged } from '../support/logs.js';
import { cli, serverProcess } from '../support/processes.js';
import { bootWith, SECRET, setVariables, verifyOnlyWith } from './own-hosts.js';

const simulator = await sharedSimulator();
const sdk = simulator.naver;
const provider = (options) => naver({ ...sdk.options(), ...options });
const start = (own, options) => boot(simulator, { providers: [provider(own)], ...options });
const subjectOf = ({ user }) => user.identities.find((one) => one.provider === 'naver').subject;
const CALLBACK = '/auth/naver/notifications';

afterEach(() => (sdk.namesClient = true));

onEveryStack(simulator, (bootOn) => {
  const start = () => bootOn({ providers: [provider()] });

  it('signs in, and revokes at deletion', async () => {
    const api = await start();
    const subject = `aB+/${newSubject()}=`;
    const person = { subject, email: 'n@example.com', familyName: '성', givenName: '이름' };
    const first = await api.signIn('naver', sdk.signIn(person));
    expect([first.isNewUser, first.user.name, subjectOf(first)]).toEqual([true, '성이름', subject]);
    const { accessToken } = sdk.signIn(person);
    expect((await api.signIn('naver', { accessToken })).user.id).toBe(first.user.id);
    expect((await api.deleteMe(first)).body.revocations).toEqual([
      { provider: 'naver', status: 'revoked' },
    ]);
    expect(sdk.isLinked(subject)).toBe(false);
  });

  it.each(['form', 'query'])(
    'ends sessions at a disconnect callback in a %s, once',
    async (place) => {
      const api = await start();
      const subject = newSubject();
      const session = await api.signIn('naver', sdk.signIn({ subject }));
      const fields = sdk.notification({ subject });
      const [query, form] =
        place === 'form' ? ['', fields] : [`?${new URLSearchParams(fields)}`, {}];
      for (let n = 0; n < 2; n++)
        expect((await api.send('POST', CALLBACK + query, { form })).status).toBe(204);
      await eventually(async () => expect((await api.me(session)).status).toBe(401));
      await eventually(() =>
        expect(api.told('notification')).toMatchObject([
          { provider: 'naver', name: 'disconnect', subject, userId: session.user.id },
        ]),
      );
    },
  );
});

describe("proving that a token is this app's", () => {
  it("refuses another app's access token, without reading its profile", async () => {
    const api = await start();
    const reads = simulator.calls('naver.userInfo');
    expect(outcome(await api.login('naver', sdk.signIn({ clientId: 'other' })))).toBe(
      '401 audience_mismatch',
    );
    expect(simulator.calls('naver.userInfo')).toBe(reads);
  });

  it('refuses an access token alone when NAVER does not name its app', async () => {
    sdk.namesClient = false;
    const { accessToken } = sdk.signIn();
    expect(outcome(await (await start()).login('naver', { accessToken }))).toBe(
      '401 token_rejected',
    );
    expect(logged()).toContain("Send the SDK's refreshToken");
    expect(logged()).not.toContain(accessToken);
  });

  it('then redeems the refresh token, also when the login is sent again', async () => {
    sdk.namesClient = false;
    const api = await start();
    const tokens = sdk.signIn({ subject: 'by-refresh' });
    for (let n = 0; n < 2; n++)
      expect(subjectOf(await api.signIn('naver', tokens))).toBe('by-refresh');
    expect(outcome(await api.login('naver', sdk.signIn({ clientId: 'other' })))).toBe(
      '401 token_rejected',
    );
  });

  it("refuses another app's refresh token that NAVER honours", async () => {
    const api = await start();
    const { refreshToken } = sdk.signIn({ clientId: 'other' });
    for (const body of [{ refreshToken }, { refreshToken, accessToken: 'dead' }]) {
      expect(outcome(await api.login('naver', body))).toBe('401 token_rejected');
    }
    expect(logged()).toContain('The refresh token was issued to "other"');
    await api.signIn('naver', { refreshToken: sdk.signIn().refreshToken });
  });

  it("never lets one's own refresh token vouch for somebody else's access token", async () => {
    sdk.namesClient = false;
    const { accessToken } = sdk.signIn({ subject: 'somebody', clientId: 'other' });
    const { refreshToken } = sdk.signIn({ subject: 'oneself' });
    expect(subjectOf(await (await start()).signIn('naver', { accessToken, refreshToken }))).toBe(
      'oneself',
    );
  });

  it('refuses what is unknown, expired, malformed or missing', async () => {
    const api = await start();
    const { accessToken } = sdk.signIn();
    advance(HOUR);
    const bodies = [
      { accessToken },
      { accessToken: 'x' },
      { refreshToken: 'x' },
      { accessToken: 'a\nb' },
      { idToken: 'x' },
    ];
    expect(
      await Promise.all(bodies.map(async (body) => outcome(await api.login('naver', body)))),
    ).toEqual([
      ...Array(3).fill('401 token_rejected'),
      '401 token_malformed',
      '400 invalid_request',
    ]);
  });

  it.each([
    ['naver.tokenInfo', { status: 500, body: { resultcode: '024' } }],
    ['naver.tokenInfo', 'nonsense'],
    ['naver.userInfo', { status: 429 }],
    ['naver.userInfo', { body: { resultcode: '00', response: {} } }],
    ['naver.userInfo', { body: { resultcode: '999', response: { id: 'a' } } }],
  ])('answers 503 when %s gives %j', async (endpoint, fault) => {
    simulator.fail(endpoint, fault);
    expect(outcome(await (await start()).login('naver', sdk.signIn()))).toBe(
      '503 provider_unavailable',
    );
  });
});

it('gives hooks the whole profile and the access token', async () => {
  const beforeLogin = jest.fn();
  const api = await start({}, { hooks: { beforeLogin } });
  const tokens = sdk.signIn({ nickname: 'nick' });
  // As React Native's SDK wraps them.
  await api.signIn('naver', { isSuccess: true, successResponse: tokens });
  expect(beforeLogin.mock.calls[0][0]).toMatchObject({
    identity: { name: 'nick', audience: sdk.clientId, emailVerified: false },
    profile: { nickname: 'nick' },
    accessToken: tokens.accessToken,
  });
});

describe('a code alone', () => {
  it('signs in once, for its own app', async () => {
    const api = await start();
    const body = sdk.authorizationCode({ subject: 'by-code' });
    expect(subjectOf(await api.signIn('naver', body))).toBe('by-code');
    expect(outcome(await api.login('naver', body))).toBe('401 token_replayed');
    expect(outcome(await (await start()).login('naver', body))).toBe('401 token_rejected');
    expect(outcome(await api.login('naver', sdk.authorizationCode({ clientId: 'other' })))).toBe(
      '401 token_rejected',
    );
  });

  it("signs in from the app's own page, whose state NAVER does not compare", async () => {
    const api = await start();
    const query = `response_type=code&client_id=${sdk.clientId}&redirect_uri=https://app.example.com/&state=s`;
    for (const state of ['s', 'other', undefined]) {
      const { searchParams } = new URL(simulator.consent(`/oauth2.0/authorize?${query}`).url);
      await api.signIn('naver', { code: searchParams.get('code'), state });
    }
  });

  it('answers 503 for an outage, and for our own wrong secret', async () => {
    const wrong = await start({ clientSecret: 'wrong' });
    expect(outcome(await wrong.login('naver', sdk.authorizationCode()))).toBe(
      '503 provider_unavailable',
    );
    expect(logged()).toContain('NAVER_CLIENT_SECRET');
    simulator.fail('naver.token', { status: 500, body: { error: 'invalid_request' } });
    expect(outcome(await (await start()).login('naver', sdk.authorizationCode()))).toBe(
      '503 provider_unavailable',
    );
  });
});

describe('linking', () => {
  it.each([undefined, true])(
    'joins by email only when trustEmail is on (%s)',
    async (trustEmail) => {
      const api = await start({ trustEmail });
      const email = 'shared@example.com';
      await api.signIn('apple', simulator.apple.signIn({ email }));
      expect((await api.signIn('naver', sdk.signIn({ email }))).isNewUser).toBe(!trustEmail);
    },
  );

  it.each([
    ['tokens', (subject) => sdk.signIn({ subject })],
    ["NAVER's code", (subject) => sdk.authorizationCode({ subject })],
    ['the redirect flow', (subject, api) => redirectCode(api, simulator, 'naver', { subject })],
  ])('links with %s, and revokes when unlinked', async (_name, credential) => {
    const api = await start();
    const subject = newSubject();
    const session = await api.signIn('apple', simulator.apple.signIn());
    expect(outcome(await api.link(session, 'naver', await credential(subject, api)))).toBe('200');
    expect(subjectOf({ user: (await api.me(session)).body })).toBe(subject);
    await api.unlink(session, 'naver');
    expect(sdk.isLinked(subject)).toBe(false);
  });
});

describe('the redirect flow', () => {
  it('signs in, and reports a cancellation', async () => {
    const api = await start();
    const { body } = await api.exchange(
      await redirectCode(api, simulator, 'naver', { subject: 'web' }),
    );
    expect(subjectOf(body)).toBe('web');
    const { location } = await api.authorize('naver', { prompt: 'consent login' });
    expect(new URL(location).searchParams.get('auth_type')).toBe('reauthenticate');
    expect((await api.callback(simulator.consent(location, { cancel: true }))).fields).toEqual({
      error: 'access_denied',
    });
  });

  it('asks for PKCE, at the endpoint that has it', async () => {
    const { pathname, searchParams } = new URL((await (await start()).authorize('naver')).location);
    expect({ pathname, ...Object.fromEntries(searchParams) }).toMatchObject({
      pathname: '/oauth2/authorize',
      scope: 'openid',
      code_challenge: expect.stringMatching(/^[\w-]{43}$/),
      code_challenge_method: 'S256',
    });
  });

  it("refuses another trip's code by its nonce, should NAVER overlook PKCE", async () => {
    const api = await start();
    const trip = async (without) => {
      const location = new URL((await api.authorize('naver')).location);
      location.searchParams.delete(without);
      return new URL(simulator.consent(location.href).url);
    };
    const [own, other] = [await trip('code_challenge'), await trip('code_challenge')];
    own.searchParams.set('code', other.searchParams.get('code'));
    expect((await api.callback({ url: own.href })).fields).toEqual({ error: 'nonce_mismatch' });
    // NAVER documents no nonce, so a login does without.
    expect((await api.callback({ url: (await trip('nonce')).href })).fields).toHaveProperty('code');
  });

  it("refuses the code of another browser's trip", async () => {
    const api = await start();
    const trip = async () =>
      new URL(simulator.consent((await api.authorize('naver')).location).url);
    const [own, other] = [await trip(), await trip()];
    own.searchParams.set('code', other.searchParams.get('code'));
    expect((await api.callback({ url: own.href })).fields).toEqual({ error: 'token_rejected' });
  });
});

describe('revocation', () => {
  it('is manual without a refresh token', async () => {
    const api = await start();
    const session = await api.signIn('naver', { accessToken: sdk.signIn().accessToken });
    expect((await api.deleteMe(session)).body.revocations[0].status).toBe('manual');
  });

  it.each([{ status: 503 }, 'nonsense', { body: { error: 'invalid_request' } }])(
    'is queued after %j',
    async (fault) => {
      const api = await start();
      const session = await api.signIn('naver', sdk.signIn());
      simulator.fail('naver.revoke', fault);
      expect((await api.deleteMe(session)).body.revocations[0].status).toBe('queued');
      simulator.recover();
      advance(MINUTE);
      await eventually(() => expect(sdk.isLinked(subjectOf(session))).toBe(false));
    },
  );
});

describe('the disconnect callback', () => {
  it('removes nothing, so that a forged one cannot even prevent revocation', async () => {
    const api = await start({}, { deleteOrphanedUsers: true });
    const subject = newSubject();
    const { accessToken, refreshToken } = sdk.signIn({ subject });
    const { user } = await api.signIn('naver', { accessToken, refreshToken });
    await api.send('POST', CALLBACK, { form: sdk.notification({ subject }) });
    await eventually(() => expect(api.told('notification')).toHaveLength(1));
    const again = await api.signIn('naver', { accessToken });
    expect(again.user.id).toBe(user.id);
    expect((await api.deleteMe(again)).body.revocations[0].status).toBe('revoked');
  });

  it('spares a session that was opened after it', async () => {
    const api = await start();
    const session = await api.signIn('naver', sdk.signIn());
    const occurredAt = new Date(Date.now() - MINUTE);
    expect(
      await sdk.disconnect(api.url + CALLBACK, { subject: subjectOf(session), occurredAt }),
    ).toBe(204);
    await eventually(() => expect(api.told('notification')).toHaveLength(1));
    expect((await api.me(session)).status).toBe(200);
  });

  it('outlasts a failure of the database', async () => {
    const api = await start();
    const session = await api.signIn('naver', sdk.signIn());
    jest
      .spyOn(api.app.get(AuthStore), 'findAccountByIdentity')
      .mockRejectedValueOnce(new Error('away'));
    expect(await sdk.disconnect(api.url + CALLBACK, { subject: subjectOf(session) })).toBe(204);
    await eventually(async () => expect((await api.me(session)).status).toBe(401));
  });

  it('refuses what is altered, misaddressed, mistimed or holds no id', async () => {
    const api = await start();
    const session = await api.signIn('naver', sdk.signIn());
    const at = (offset) =>
      sdk.notification({ subject: subjectOf(session), occurredAt: new Date(Date.now() + offset) });
    const good = at(0);
    const key = createHash('md5').update(sdk.clientSecret).digest();
    const signed = `clientId=${good.clientId}&encryptUniqueId=AAAA&timestamp=${good.timestamp}`;
    const signature = createHmac('sha256', key).update(signed).digest('base64url');
    for (const [form, expected] of [
      [{ ...good, signature }, '401 signature_invalid'],
      [{ ...good, encryptUniqueId: at(0).encryptUniqueId }, '401 signature_invalid'],
      [{ ...good, timestamp: at(5 * SECOND).timestamp }, '401 signature_invalid'],
      [{ ...good, clientId: 'other' }, '401 audience_mismatch'],
      [at(-2 * HOUR), '401 token_expired'],
      [at(2 * HOUR), '401 token_not_yet_valid'],
      [{ ...good, encryptUniqueId: 'AAAA', signature }, '400 invalid_request'],
      [{}, '400 invalid_request'],
    ]) {
      expect(outcome(await api.send('POST', CALLBACK, { form }))).toBe(expected);
    }
    expect((await api.me(session)).status).toBe(200);
  });
});

describe('setting up', () => {
  it('boots alone, from its variables', async () => {
    setVariables(sdk.env());
    const api = await bootWith([naver()]);
    expect((await api.me(await api.signIn('naver', sdk.signIn()))).status).toBe(200);
    expect(outcome(await api.login('apple', simulator.apple.signIn()))).toBe(
      '404 provider_not_enabled',
    );
  });

  it("adds no route for a host's own variables", async () => {
    setVariables({ ...simulator.env(), ...sdk.env(), AUTH_PROVIDERS: 'naver' });
    const api = await host({ imports: [AppleAuthModule.forRoot()] });
    for (const path of ['login', 'link', 'notifications']) {
      expect(
        (await api.call('POST', `/naver/${path}`, undefined, sdk.signIn())).body.message,
      ).toMatch(/^Cannot POST/);
    }
    expect(JSON.stringify([simulator.env(), simulator.options()])).not.toMatch(/naver/i);
  });

  it('names every missing or unknown setting', async () => {
    await expect(bootWith([naver({ clientID: 'x' })])).rejects.toThrow(
      /naver\.clientID is not an option[^]*NAVER_CLIENT_ID \(naver\.clientId\) is missing[^]*NAVER_CLIENT_SECRET/,
    );
  });

  it('serves a guard and the verifier with verifyOnly', async () => {
    const api = await verifyOnlyWith(provider());
    const tokens = sdk.signIn({ subject: 'guarded' });
    const { body } = await api.guarded(tokens);
    expect(body).toMatchObject({ provider: 'naver', subject: 'guarded' });
    expect(JSON.stringify(body)).not.toMatch(/token/i);
    expect(await api.app.get(IdentityVerifier).verify('naver', tokens)).toEqual(body);
    expect(outcome(await api.guarded(sdk.signIn({ clientId: 'other' })))).toBe(
      '401 audience_mismatch',
    );
    expect((await api.login('naver', tokens)).status).toBe(404);
  });

  const env = {
    ...sdk.env(),
    AUTH_PROVIDERS: 'naver',
    AUTH_SECRET: SECRET,
    DATABASE_URL: 'sqlite::memory:',
  };

  it('runs in the standalone server', async () => {
    const server = await serverProcess(env);
    expect((await server.signIn('naver', sdk.signIn())).isNewUser).toBe(true);
  });

  it('has its secret checked by doctor', async () => {
    const good = await cli(['doctor'], env);
    expect(good.output).toMatch(/ok +naver secret[^]*naver\/callback[^]*naver\/notifications/);
    const bad = await cli(['doctor'], { ...env, NAVER_CLIENT_SECRET: 'wrong' });
    expect(bad.output).toMatch(/FAIL +naver secret.*NAVER_CLIENT_SECRET/);
    expect([good.status, bad.status]).toEqual([0, 1]);
  });
});

it("signs nobody in with a callback's URL, which lacks the front end's verifier", async () => {
  const api = await start();
  const { location, codeVerifier } = await api.authorize('naver');
  const back = simulator.consent(location);
  const leaked = Object.fromEntries(new URL(back.url).searchParams);
  const before = simulator.calls('naver.token');
  expect(outcome(await api.login('naver', leaked))).toBe('401 token_rejected');
  expect(simulator.calls('naver.token')).toBe(before);
  for (const state of ['other', undefined]) {
    expect(outcome(await api.login('naver', { ...leaked, state }))).toBe('401 token_rejected');
  }
  const { code } = (await api.callback(back)).fields;
  expect(outcome(await api.exchange({ code, codeVerifier }))).toBe('200');
});

it("refuses a redirect flow's code that NAVER's old endpoint honours, by its ID token", async () => {
  const api = await start();
  simulator.fail('naver.token', {
    body: { access_token: sdk.signIn().accessToken, id_token: 'a.b.c' },
  });
  expect(outcome(await api.login('naver', { code: 'c' }))).toBe('401 token_rejected');
});
