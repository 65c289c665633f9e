import { oidc } from 'nestjs-apple-auth';
import { boot, newSubject, sharedSimulator } from '../support/app.js';
import { outcome } from '../support/client.js';
import { now } from '../support/clock.js';
import { CLIENT_SECRET, sharedIssuer } from './oidc-issuer.js';

const simulator = await sharedSimulator();
const issuer = await sharedIssuer();
const corp = oidc({
  name: 'corp',
  issuer: issuer.url,
  clientIds: 'web',
  clientSecret: CLIENT_SECRET,
});
const start = () => boot(simulator, { providers: [corp], recentLogin: '2m' });
const TOKEN = {
  corp: (claims) => ({ idToken: issuer.idToken({ claims }) }),
  kakao: (claims) => ({ idToken: simulator.kakao.signIn({ claims }).idToken }),
};
const RECENT = ['200', '204'];
const STALE = ['403 recent_login_required', '401 token_expired'];

/** Signs in, and tells what becomes of a change to the account and of a confirmation. */
async function tried(api, provider, credential) {
  const session = await api.signIn(provider, credential());
  return [
    outcome(await api.link(session, 'apple', simulator.apple.signIn())),
    outcome(await api.call('POST', `/${provider}/confirm`, session, credential())),
  ];
}

it.each(['corp', 'kakao'])(
  "lets auth_time decide whether %s's new token is a recent login",
  async (provider) => {
    const api = await start();
    const yesterday = now() - 86_400;
    for (const [auth_time, expected] of [
      [now() - 10, RECENT],
      [now() - 10.12345, RECENT],
      [now() + 30, RECENT],
      [String(now()), RECENT],
      [new Date().toISOString(), RECENT],
      [undefined, RECENT],
      [null, RECENT],
      [yesterday, STALE],
      [String(yesterday), STALE],
      [new Date(yesterday * 1000).toISOString(), STALE],
      [yesterday * 1000, STALE],
      [0, STALE],
      [-1e300, STALE],
      ['soon', STALE],
      [[now()], STALE],
    ]) {
      const claims = { sub: newSubject(), auth_time };
      const outcomes = await tried(api, provider, () => TOKEN[provider](claims));
      expect([auth_time, outcomes]).toEqual([auth_time, expected]);
    }
  },
);

it("allows for Microsoft's back-dated iat, and for no more", async () => {
  const api = await start();
  const tid = crypto.randomUUID();
  const exchanged = (claims) => {
    issuer.replaced.set('/token', { id_token: issuer.idToken({ claims }) });
    return { code: crypto.randomUUID() };
  };
  for (const [credential, age, more, expected] of [
    [exchanged, 300, {}, RECENT],
    [exchanged, 500, {}, STALE],
    [exchanged, 300, { auth_time: now() - 300 }, STALE],
    [TOKEN.corp, 300, { tid }, RECENT],
    [TOKEN.corp, 500, { tid }, STALE],
    [TOKEN.corp, 300, { tid, auth_time: now() - 300 }, STALE],
    [TOKEN.corp, 300, {}, STALE],
  ]) {
    const claims = { sub: newSubject(), iat: now() - age, ...more };
    const outcomes = await tried(api, 'corp', () => credential(claims));
    expect([claims, outcomes]).toEqual([claims, expected]);
  }
});

it('carries auth_time through the redirect flow', async () => {
  const api = await start();
  const session = await api.signIn('corp', TOKEN.corp({ sub: 'walker' }));
  const confirm = async (auth_time) => {
    const { location, codeVerifier } = await api.authorize('corp', { prompt: 'login' });
    const callback = await issuer.browse(location, 'walker');
    if (auth_time) {
      const claims = {
        sub: 'walker',
        auth_time,
        nonce: new URL(location).searchParams.get('nonce'),
      };
      issuer.replaced.set('/token', { id_token: issuer.idToken({ claims }) });
    }
    const { code } = (await api.callback({ url: callback.href })).fields;
    return outcome(await api.call('POST', '/corp/confirm', session, { code, codeVerifier }));
  };
  expect([await confirm(), await confirm(now() - 3600)]).toEqual(['204', '401 token_expired']);
});
