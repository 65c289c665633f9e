import { boot, newSubject, PUBLIC_URL, sharedSimulator } from '../support/app.js';
import { outcome, sha256 } from '../support/client.js';
import { logged } from '../support/logs.js';

const simulator = await sharedSimulator();
const { google, kakao } = simulator;
const redirectUri = 'https://app.example.com/signed-in';
const codeBody = (provider, options = {}) => ({
  code: simulator[provider].authorizationCode({ redirectUri, ...options }),
  redirectUri,
});

describe.each(['google', 'kakao'])('a code alone from %s', (provider) => {
  it('signs in once, at any instance', async () => {
    const [api, other] = [await boot(simulator), await boot(simulator)];
    const subject = newSubject();
    const body = codeBody(provider, { subject });
    expect((await api.signIn(provider, body)).user.identities).toMatchObject([
      { provider, subject },
    ]);
    expect(outcome(await api.login(provider, body))).toBe('401 token_replayed');
    expect(outcome(await other.login(provider, body))).toBe('401 token_rejected');
  });

  it('links', async () => {
    const api = await boot(simulator);
    const session = await api.signIn('apple', simulator.apple.signIn());
    expect((await api.link(session, provider, codeBody(provider))).body.identities).toHaveLength(2);
  });

  it("is refused when made up, another app's or sent elsewhere", async () => {
    const api = await boot(simulator);
    for (const body of [
      { code: 'made-up', redirectUri },
      codeBody(provider, { clientId: 'other', appKey: 'other' }),
      codeBody(provider, { redirectUri: 'https://other.example.com/' }),
    ]) {
      expect(outcome(await api.login(provider, body))).toBe('401 token_rejected');
    }
    const body =
      provider === 'google' ? { error: 'unauthorized_client' } : { error_code: 'KOE114' };
    simulator.fail(`${provider}.token`, { status: 401, body });
    expect(outcome(await api.login(provider, codeBody(provider)))).toBe('401 token_rejected');
    expect(await api.db.count('users')).toBe(0);
  });

  it("is refused when it is a redirect flow's, whose verifier only we have", async () => {
    const api = await boot(simulator);
    const back = new URL(simulator.consent((await api.authorize(provider)).location).url);
    const body = { code: back.searchParams.get('code'), redirectUri: back.origin + back.pathname };
    expect(outcome(await api.login(provider, body))).toBe('401 token_rejected');
  });

  it('has its ID token verified', async () => {
    const api = await boot(simulator, { [provider]: { nonce: 'hashed' } });
    const send = async (options, nonce) =>
      outcome(
        await api.login(provider, {
          ...codeBody(provider, { nonce: sha256('raw'), ...options }),
          nonce,
        }),
      );
    expect(await send({ forged: true }, 'raw')).toBe('401 signature_invalid');
    expect(await send({}, undefined)).toBe('401 nonce_required');
    expect(await send({}, 'other')).toBe('401 nonce_mismatch');
    expect(await send({}, 'raw')).toBe('200');
  });

  it('gets 503 in an outage, and works after it', async () => {
    const api = await boot(simulator);
    const body = codeBody(provider);
    const limited = {
      status: 400,
      body: { error: 'temporarily_unavailable', error_code: 'KOE237' },
    };
    for (const fault of [{ status: 500 }, { status: 429 }, limited, 'nonsense', 'disconnect']) {
      simulator.fail(`${provider}.token`, fault);
      expect(outcome(await api.login(provider, body))).toBe('503 provider_unavailable');
    }
    simulator.recover();
    await api.signIn(provider, body);
  });

  it('gets 503 for a wrong secret of ours, which the log names', async () => {
    const api = await boot(simulator, { [provider]: { clientSecret: 'not-the-secret' } });
    expect(outcome(await api.login(provider, codeBody(provider)))).toBe('503 provider_unavailable');
    expect(logged()).toContain(`${provider.toUpperCase()}_CLIENT_SECRET`);
  });

  it('can be sent again after a hook refused it', async () => {
    let agreed = false;
    const api = await boot(simulator, { hooks: { beforeLogin: () => agreed } });
    const body = codeBody(provider);
    expect(outcome(await api.login(provider, body))).toBe('403 login_refused');
    agreed = true;
    await api.signIn(provider, body);
  });

  it('is left unspent beside a token', async () => {
    const api = await boot(simulator);
    const body = codeBody(provider);
    const { idToken, accessToken } = simulator[provider].signIn();
    const calls = simulator.calls(`${provider}.token`);
    await api.signIn(provider, { ...body, idToken });
    await api.signIn(provider, { ...body, accessToken });
    expect(simulator.calls(`${provider}.token`)).toBe(calls);
  });
});

it("takes Google's code from a phone or a popup with no redirect URI", async () => {
  const api = await boot(simulator);
  await api.signIn('google', { idToken: null, serverAuthCode: google.authorizationCode() });
  await api.signIn('google', { code: google.authorizationCode({ redirectUri: 'postmessage' }) });
});

it("takes Kakao's code for our callback when its nonce is not the redirect flow's", async () => {
  const api = await boot(simulator);
  const login = async (claim, nonce) => {
    const redirectUri = `${PUBLIC_URL}/auth/kakao/callback`;
    const code = kakao.authorizationCode({ redirectUri, nonce: claim });
    return outcome(await api.login('kakao', { code, nonce }));
  };
  expect([await login(), await login('raw'), await login(sha256('raw'), 'raw')]).toEqual(
    Array(3).fill('200'),
  );
  // The hash is in the authorize URL, which may leak as the callback's does.
  expect([await login(sha256('raw')), await login(sha256('raw'), sha256('raw'))]).toEqual(
    Array(2).fill('401 token_rejected'),
  );
});

it('says what a code lacks', async () => {
  const api = await boot(simulator, {
    google: { clientSecret: undefined },
    publicUrl: undefined,
    returnUrls: undefined,
  });
  expect((await api.login('google', { code: 'c' })).body).toMatchObject({
    statusCode: 400,
    message: expect.stringContaining('cannot exchange a code'),
  });
  expect((await api.login('kakao', { code: 'c' })).body).toMatchObject({
    statusCode: 400,
    message: expect.stringContaining('redirectUri'),
  });
});

it("takes Kakao's code without OpenID Connect, unless a nonce is demanded", async () => {
  const [api, strict] = [
    await boot(simulator),
    await boot(simulator, { kakao: { nonce: 'hashed' } }),
  ];
  kakao.openId = false;
  try {
    await api.signIn('kakao', codeBody('kakao'));
    await api.signIn('kakao', {
      code: kakao.authorizationCode({ redirectUri: `${PUBLIC_URL}/auth/kakao/callback` }),
    });
    expect(outcome(await strict.login('kakao', { ...codeBody('kakao'), nonce: 'n' }))).toBe(
      '401 nonce_required',
    );
  } finally {
    kakao.openId = true;
  }
});
