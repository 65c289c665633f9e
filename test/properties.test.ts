import { generateKeyPairSync } from 'node:crypto';
import fc from 'fast-check';
import { AuthError } from 'nestjs-apple-auth';
import { APPLE_CREDENTIAL } from '../src/providers/apple/apple-credential.js';
import { parseEnvFile } from '../src/config/env-file.js';
import { parsePrivateKey } from '../src/providers/apple/private-key.js';
import { loadSettings } from '../src/config/settings.js';
import { VARIABLES } from '../src/config/variables.js';
import { displayText } from '../src/core/profile.js';
import { kakaoId, parseKakaoJson } from '../src/providers/kakao/kakao-json.js';
import { boot, sharedSimulator } from './support/app.js';
import { outcome } from './support/client.js';

fc.configureGlobal({ seed: 20261221, numRuns: 200 });
const simulator = await sharedSimulator();
const { apple, kakao } = simulator;
const anyText = fc.oneof(
  fc.string(),
  fc.string({ unit: 'binary' }),
  fc.constantFrom('\0', '\ud800', '__proto__', '{"name":{}}', 'a.b.c'),
);
const anyValue = fc.oneof(
  anyText,
  fc.jsonValue({ maxDepth: 2 }),
  fc.constant({ toString: 1, valueOf: 1 }),
);
const objectWith = (...names) => fc.dictionary(fc.constantFrom(...names), anyValue, { maxKeys: 5 });
const FIELDS = [
  'identityToken',
  'idToken',
  'accessToken',
  'refreshToken',
  'authorizationCode',
  'code',
  'codeVerifier',
  'nonce',
  'state',
  'payload',
  'user',
  'fullName',
  'response',
  'authorization',
  'givenName',
  'data',
];

it('gives no session for a token with any one character changed, added or removed', async () => {
  const api = await boot(simulator);
  const token = apple.identityToken();
  const place = fc.oneof(
    fc.nat(token.length),
    fc.constantFrom(0, token.indexOf('.'), token.length - 1, token.length),
  );
  const character = fc.constantFrom(...'ABQgwx09-_.=+/ \n\0é', '');
  await fc.assert(
    fc.asyncProperty(place, character, fc.nat(1), async (at, inserted, removed) => {
      const identityToken = token.slice(0, at) + inserted + token.slice(at + removed);
      fc.pre(identityToken.trim() !== token);
      expect((await api.login('apple', { identityToken })).status).toBe(401);
    }),
    { numRuns: 500 },
  );
  expect(await api.db.count('sessions')).toBe(0);
  await api.signIn('apple', { identityToken: token });
});

it.each(['express', 'fastify'])(
  'gives neither a session nor a 5xx for an arbitrary body on %s',
  async (adapter) => {
    const api = await boot(simulator, {}, { adapter });
    const session = await api.signIn('apple', apple.signIn());
    const route = fc.constantFrom(
      'apple/login',
      'google/login',
      'kakao/login',
      'apple/link',
      'kakao/link',
      'refresh',
      'exchange',
      'apple/callback',
      'apple/notifications',
      'kakao/notifications',
    );
    await fc.assert(
      fc.asyncProperty(
        route,
        fc.oneof(objectWith(...FIELDS), fc.jsonValue()),
        async (path, body) => {
          expect([400, 401]).toContain((await api.call('POST', `/${path}`, session, body)).status);
        },
      ),
      { numRuns: 500 },
    );
    expect([await api.db.count('sessions'), await api.db.count('identities')]).toEqual([1, 1]);
  },
);

it('gives no 5xx for any header, or any claims that a provider might sign', async () => {
  const api = await boot(simulator);
  const claims = objectWith(
    'iss',
    'aud',
    'sub',
    'exp',
    'iat',
    'nbf',
    'nonce',
    'email',
    'email_verified',
    'transfer_sub',
    'azp',
    'hd',
    'name',
    'given_name',
    'nickname',
    'picture',
  );
  const header = fc.oneof(fc.constant({}), fc.constant({}), objectWith('alg', 'kid', 'typ', 'jwk'));
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom('apple', 'google', 'kakao'),
      claims,
      header,
      async (provider, claims, header) => {
        const credential = {
          ...simulator[provider].signIn({ claims, header }),
          authorizationCode: null,
        };
        expect([200, 401]).toContain((await api.login(provider, credential)).status);
      },
    ),
  );
});

it('answers any signed event with success, and leaves a user that it does not name', async () => {
  const api = await boot(simulator);
  const session = await api.signIn('apple', apple.signIn());
  const event = fc.record(
    {
      type: fc.oneof(anyValue, fc.constant('account-deleted')),
      sub: anyValue,
      event_time: anyValue,
      subject: anyValue,
      reason: anyValue,
    },
    { requiredKeys: [] },
  );
  await fc.assert(
    fc.asyncProperty(event, fc.boolean(), anyValue, async (fields, isText, toe) => {
      const about = { type: 'risc/account-purged', subject: '1' };
      const claims = { events: isText ? JSON.stringify(fields) : fields, toe, sub: fields.sub };
      expect(await apple.notify(`${api.url}/auth/apple/notifications`, { ...about, claims })).toBe(
        200,
      );
      expect(await kakao.notify(`${api.url}/auth/kakao/notifications`, { ...about, claims })).toBe(
        202,
      );
    }),
    { numRuns: 100 },
  );
  expect(
    api.told('notification').filter(({ occurredAt }) => Number.isNaN(occurredAt.getTime())),
  ).toEqual([]);
  expect(outcome(await api.me(session))).toBe('200');
});

it('reads a credential to strings, or refuses it as invalid_request', () => {
  fc.assert(
    fc.property(objectWith(...FIELDS), (body) => {
      let credential;
      try {
        credential = APPLE_CREDENTIAL.read({ identityToken: 't', ...body });
      } catch (error) {
        return error instanceof AuthError && error.code === 'invalid_request';
      }
      return Object.values(credential).every(
        (value) => value === undefined || (typeof value === 'string' && value !== ''),
      );
    }),
    { numRuns: 2000 },
  );
});

it('makes any name well-formed, short and free of controls, and leaves a clean one alone', () => {
  fc.assert(
    fc.property(anyText, fc.nat(40), (text, repeats) => {
      const name = displayText(text.repeat(repeats)) ?? '';
      expect([
        [...name].length <= 200,
        /[\p{Cc}\p{Cs}]/u.test(name),
        displayText(name) ?? '',
      ]).toEqual([true, false, name]);
    }),
  );
});

it("reads any of Kakao's ids exactly, whatever stands around it", () => {
  fc.assert(
    fc.property(fc.bigInt(1n, 2n ** 63n), anyText, (id, text) => {
      const decoy = JSON.stringify(`${text}"id":7`);
      expect(kakaoId(parseKakaoJson(`{"a":${decoy},"id" : ${id},"b":{"id":8}}`).id)).toBe(
        String(id),
      );
      expect(kakaoId(Number(id))).toBe(id <= Number.MAX_SAFE_INTEGER ? String(id) : undefined);
    }),
  );
});

it('answers 503 when Kakao sends an id that is none, or JSON nested too deeply', async () => {
  const api = await boot(simulator);
  for (const id of ['1.5', '-1', '1e21', 'null', '{}', '['.repeat(200_000) + ']'.repeat(200_000)]) {
    simulator.fail('kakao.tokenInfo', { body: `{"id":${id},"app_id":${kakao.appId}}` });
    expect(outcome(await api.login('kakao', { accessToken: 'token' }))).toBe(
      '503 provider_unavailable',
    );
  }
});

it('loads a key with white space anywhere in its body, and prints no cut key', () => {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const body = privateKey.export({ type: 'pkcs8', format: 'der' }).toString('base64');
  fc.assert(
    fc.property(
      fc.integer({ min: 20, max: body.length - 4 }),
      fc.constantFrom(' ', '\t', '\r\n', '\\n'),
      (at, gap) => {
        expect(parsePrivateKey(body.slice(0, at) + gap + body.slice(at)).equals(privateKey)).toBe(
          true,
        );
        expect(() => parsePrivateKey(body.slice(0, at))).toThrow(/^is cut off[^+/]*$/);
      },
    ),
  );
  expect(() => parsePrivateKey('-'.repeat(1e6))).toThrow('too long');
});

it('accepts any settings or refuses them with a ConfigurationError', () => {
  const base = { APPLE_CLIENT_IDS: 'a', AUTH_SECRET: 's'.repeat(32) };
  const values = fc.dictionary(
    fc.constantFrom(...Object.keys(VARIABLES)),
    fc.oneof(anyText, fc.webUrl(), fc.integer(), fc.boolean()),
    { maxKeys: 3 },
  );
  fc.assert(
    fc.property(values, (extra) => {
      try {
        return (
          loadSettings({}, () => ({ get: (name) => ({ ...base, ...extra })[name], names: [] }))
            .apple.audiences.length > 0
        );
      } catch (error) {
        return error.name === 'ConfigurationError';
      }
    }),
    { numRuns: 2000 },
  );
});

it('reads the same .env in every encoding and line end', () => {
  const value = fc.stringMatching(/^[\w가-힣 +/=:.,-]{1,30}$/);
  fc.assert(
    fc.property(
      value,
      fc.constantFrom('\n', '\r\n'),
      fc.constantFrom('', '\ufeff'),
      fc.constantFrom('utf8', 'utf16le'),
      (text, end, mark, encoding) => {
        expect(parseEnvFile(Buffer.from(`${mark}A="${text}"${end}B=b${end}`, encoding))).toEqual({
          A: text,
          B: 'b',
        });
      },
    ),
  );
});
