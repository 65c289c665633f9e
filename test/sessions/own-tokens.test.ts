import { generateKeyPairSync } from 'node:crypto';
import fc from 'fast-check';
import jwt from 'jsonwebtoken';
import { boot, sharedSimulator } from '../support/app.js';
import { claimsOf } from '../support/client.js';
import { advance, HOUR } from '../support/clock.js';

const simulator = await sharedSimulator();
const SEEDED = { seed: 2741, numRuns: 400 };
const signingKey = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({
  type: 'pkcs8',
  format: 'pem',
});
const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');

/** `hooksReached` sends a token as both kinds. */
async function start(options) {
  let asked = 0;
  const count = () => void asked++;
  const accessTokenClaims = () => ({ role: 'member', name: '김하늘' });
  const hooks = { legacyRefreshToken: count, legacyAccessToken: count, accessTokenClaims };
  const { auth } = await boot(simulator, { ...options, hooks });
  async function hooksReached(token) {
    asked = 0;
    await Promise.allSettled([auth.refresh(token), auth.authenticate(token)]);
    return asked;
  }
  return { auth, hooksReached };
}

function* damaged(token, character) {
  for (let at = 0; at <= token.length; at++) {
    const [before, after] = [token.slice(0, at), token.slice(at)];
    yield* [before + character + after.slice(1), before + after.slice(1)];
    yield* [before + character + after, before];
  }
}

function* edited(token) {
  const [header, , signature] = token.split('.');
  const claims = claimsOf(token);
  for (const name of Object.keys(claims)) {
    for (const value of [undefined, 'other', 1])
      yield [header, encode({ ...claims, [name]: value }), signature].join('.');
  }
  yield jwt.sign(claims, 'the old secret');
  yield jwt.sign({ ...claims, sub: 'other', sid: 'other' }, 'the old secret');
  yield `${encode({ alg: 'none' })}.${encode(claims)}.`;
}

it.each([
  ['the secret', {}],
  ['a key', { signingKey, audience: 'api' }],
])(
  'shows the hooks no token of ours, signed with %s, however it is damaged',
  async (_, options) => {
    const { auth, hooksReached } = await start(options);
    const first = await auth.startSession({ userId: 1, method: 'password' });
    const second = await auth.refresh(first.refreshToken);
    advance(HOUR);
    const tokens = [first.accessToken, first.refreshToken, second.refreshToken];
    const character = fc.oneof(
      fc.string({ unit: 'grapheme-ascii', minLength: 1, maxLength: 1 }),
      fc.constantFrom('.', '=', 'A', ' ', '\n', 'é'),
    );
    await fc.assert(
      fc.asyncProperty(character, async (one) => {
        for (const token of tokens.flatMap((token) => [...damaged(token, one)]))
          if (await hooksReached(token)) throw new Error(`A hook saw ${token}`);
      }),
      { ...SEEDED, numRuns: 3, examples: [['.']], endOnFailure: true },
    );
    for (const token of edited(first.accessToken))
      expect([token, await hooksReached(token)]).toEqual([token, 0]);
  },
);

it("shows the hooks every other token, also a JWT with our claims' names", async () => {
  const { hooksReached } = await start();
  const bytes = fc.noBias(fc.uint8Array({ minLength: 12, maxLength: 128, size: 'max' }));
  const uuid = fc.noBias(fc.uuid({ version: [4, 7] }));
  const timed = uuid.map((id) => `01a3f0c2${id.slice(8, 14)}7${id.slice(15)}`);
  const claims = fc.record({ sub: uuid, sid: fc.oneof(uuid, timed), jti: uuid });
  const foreign = fc.oneof(
    ...['hex', 'base64', 'base64url'].map((as) => bytes.map((b) => Buffer.from(b).toString(as))),
    uuid,
    timed,
    claims.map((payload) => jwt.sign(payload, 'the old secret', { expiresIn: '15m' })),
  );
  await fc.assert(
    fc.asyncProperty(foreign, async (token) => (await hooksReached(token)) === 2),
    SEEDED,
  );
});
