import { naver, oidc } from 'nestjs-apple-auth';
import { SpentCodes } from '../../src/provider-kit/spent-codes.js';
import { boot, newSubject, ownSimulator, sharedSimulator } from '../support/app.js';
import { outcome } from '../support/client.js';
import { advance, eventually, MINUTE, SECOND } from '../support/clock.js';
import { CLIENT_SECRET, sharedIssuer } from './oidc-issuer.js';

const simulator = await sharedSimulator();
const issuer = await sharedIssuer();
const redirectUri = 'https://app.example.com/signed-in';
const start = (at = simulator) =>
  boot(at, {
    providers: [
      naver(at.naver.options()),
      oidc({ name: 'corp', issuer: issuer.url, clientIds: ['web'], clientSecret: CLIENT_SECRET }),
    ],
  });

const CODES = {
  apple: ({ apple }) => ({ code: apple.signIn().authorizationCode }),
  google: ({ google }) => ({ code: google.authorizationCode() }),
  kakao: ({ kakao }, nonce) => ({
    code: kakao.authorizationCode({ redirectUri, nonce }),
    redirectUri,
    nonce,
  }),
  naver: ({ naver }) => naver.authorizationCode(),
  corp: () => issuer.code('somebody'),
};

const takeAway = (endpoint) =>
  endpoint.startsWith('/') ? issuer.replaced.set(endpoint, 503) : simulator.fail(endpoint);

function bringBack(at = simulator) {
  at.recover();
  issuer.replaced.clear();
  advance(6 * SECOND);
}

afterEach(() => (simulator.kakao.openId = true));

describe('a login with a code alone', () => {
  it.each([
    ['apple', 'apple.keys'],
    ['google', 'google.keys'],
    ['kakao', 'kakao.keys'],
    ['corp', '/jwks'],
    ['corp', '/.well-known/openid-configuration'],
  ])("leaves %s's code for any instance while %s is away", async (provider, endpoint) => {
    const [api, other] = [await start(), await start()];
    const body = await CODES[provider](simulator, 'nonce');
    takeAway(endpoint);
    expect((await api.login(provider, body)).status).toBe(503);
    bringBack();
    await other.signIn(provider, body);
  });

  it.each([
    ['kakao', 'kakao.keys'],
    ['kakao', 'kakao.userInfo'],
    ['naver', 'naver.userInfo'],
    ['corp', '/me'],
  ])("keeps what %s's code bought while %s is away", async (provider, endpoint) => {
    simulator.kakao.openId = endpoint === 'kakao.keys';
    const api = await start();
    const body = await CODES[provider](simulator);
    takeAway(endpoint);
    expect((await api.login(provider, body)).status).toBe(503);
    bringBack();
    await api.signIn(provider, body);
    expect(outcome(await api.login(provider, body))).toBe('401 token_replayed');
    advance(5 * MINUTE);
    expect(outcome(await api.login(provider, body))).toBe('401 token_rejected');
  });

  it('keeps it when the token names a new key, and the keys are away', async () => {
    const own = await ownSimulator();
    const api = await start(own);
    await api.signIn('apple', CODES.apple(own));
    own.apple.keys.rotate();
    own.fail('apple.keys');
    const body = CODES.apple(own);
    expect(outcome(await api.login('apple', body))).toBe('503 keys_unavailable');
    bringBack(own);
    await api.signIn('apple', body);
  });

  it("needs none of Kakao's keys without OpenID Connect", async () => {
    simulator.kakao.openId = false;
    takeAway('kakao.keys');
    await (await start()).signIn('kakao', CODES.kakao(simulator));
  });
});

describe("Apple's code beside a token", () => {
  it('is not sent by an instance that lacks the keys', async () => {
    const api = await boot(simulator);
    const subject = newSubject();
    const { identityToken, authorizationCode } = simulator.apple.signIn({ subject });
    const session = await api.signIn('apple', { identityToken });
    const cold = await boot(simulator, {}, { db: api.db });
    const before = simulator.calls('apple.token');
    takeAway('apple.keys');
    expect((await cold.deleteMe(session, { authorizationCode })).status).toBe(200);
    expect(simulator.calls('apple.token')).toBe(before);
    bringBack();
    advance(MINUTE);
    await eventually(() => expect(simulator.apple.hasConsent(subject)).toBe(false));
  });

  it('keeps its grant when the answer names a new key, and the keys are away', async () => {
    const own = await ownSimulator();
    const api = await boot(own);
    await api.signIn('apple', { identityToken: own.apple.identityToken() });
    const credential = own.apple.signIn();
    own.apple.keys.rotate();
    own.fail('apple.keys');
    const session = await api.signIn('apple', credential);
    await eventually(() => expect(own.calls('apple.keys')).toBe(2));
    bringBack(own);
    advance(MINUTE);
    await eventually(async () =>
      expect(
        (await api.db.sql('SELECT * FROM @identities WHERE sealed_grant IS NOT NULL')).length,
      ).toBe(1),
    );
    expect((await api.deleteMe(session)).body.revocations[0].status).toBe('revoked');
    expect(own.calls('apple.token')).toBe(1);
  });
});

it('bounds the kept answers by their size', () => {
  const spent = new SpentCodes();
  const keys = Array.from({ length: 100 }, (_, n) => String(n));
  for (const key of keys) spent.keep(key, { at: Date.now(), tokens: 'x'.repeat(100_000) });
  expect(keys.filter((key) => spent.find(key))).toEqual(keys.slice(-41));
});
