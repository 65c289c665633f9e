import { createHmac } from 'node:crypto';
import fc from 'fast-check';
import { oidc } from 'nestjs-apple-auth';
import { keyForEachAlgorithm, newKey, sharedIssuer, signed } from '../providers/oidc-issuer.js';
import { boot, sharedSimulator } from '../support/app.js';
import { outcome } from '../support/client.js';

fc.configureGlobal({ seed: 20261223 });
const simulator = await sharedSimulator();
const issuer = await sharedIssuer();
const keys = keyForEachAlgorithm();
const stranger = newKey('stranger', 'ec', { namedCurve: 'P-256' });

const encode = (bytes) => Buffer.from(bytes).toString('base64url');
const decode = (text) => Buffer.from(text, 'base64url');
const bytesOf = (number, length) =>
  Buffer.from(
    number
      .toString(16)
      .padStart(length * 2, '0')
      .slice(-length * 2),
    'hex',
  );
const numberOf = (bytes) => BigInt(`0x0${Buffer.from(bytes).toString('hex')}`);
const halves = (bytes) => [bytes.subarray(0, bytes.length / 2), bytes.subarray(bytes.length / 2)];
const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_';
/** The order of each curve's group. */
const ORDER = {
  ES256: 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n,
  ES384:
    0xffffffffffffffffffffffffffffffffffffffffffffffffc7634d81f4372ddf581a0db248b0a77aecec196accc52973n,
  ES512: 2n ** 521n - 0x5ae79787c40d069948033feb708f65a2fc44a36477663b851449048e16ec79bf7n,
  EdDSA: 2n ** 252n + 27742317777372353535851937790883648493n,
};

// A damage takes a token's three parts and its algorithm, and gives other parts.
const part = fc.nat(2);
const place = fc.nat(2000);
const onText = (at, change) => (parts) => parts.with(at, change(parts[at]));
const onBytes = (at, change) => (parts, alg) =>
  parts.with(at, encode(change(decode(parts[at]), alg)));
const onJson = (at, change) => onBytes(at, (bytes) => change(bytes.toString()));
const withLastBits = (at, bits) =>
  onText(at, (text) => text.replace(/.$/, (last) => ALPHABET[ALPHABET.indexOf(last) ^ bits]));
const named = (name, damage) => Object.assign(damage, { [fc.toStringMethod]: () => name });
const kind = (name, inputs, make) =>
  fc.tuple(...inputs).map((values) => named(`${name} ${fc.stringify(values)}`, make(...values)));
const oneOf = (name, changes, make) =>
  kind(name, [part, fc.constantFrom(...Object.keys(changes))], (at, how) => make(at, changes[how]));

function der(signature) {
  const tagged = (tag, body) =>
    Buffer.from([tag, ...(body.length > 127 ? [0x81] : []), body.length % 256, ...body]);
  const integer = (bytes) => {
    const short = bytes.subarray(bytes.findIndex(Boolean));
    return tagged(2, short[0] > 127 ? [0, ...short] : short);
  };
  return tagged(0x30, Buffer.concat(halves(signature).map(integer)));
}

/** ECDSA accepts `(r, n - s)` wherever it accepts `(r, s)`. */
function mirrored(signature, alg) {
  const [r, s] = halves(signature);
  return Buffer.concat([r, bytesOf((ORDER[alg] ?? 2n ** 4096n) - numberOf(s), s.length)]);
}

/** The same `s` modulo the order. EdDSA writes it with the lowest byte first. */
function unreduced(signature, alg) {
  const [r, s] = halves(signature);
  const turn = (bytes) => (alg === 'EdDSA' ? Buffer.from(bytes).reverse() : bytes);
  return Buffer.concat([r, turn(bytesOf(numberOf(turn(s)) + (ORDER[alg] ?? 1n), s.length))]);
}

const SIGNATURE_FORMS = {
  der,
  mirrored,
  unreduced,
  swapped: (bytes) => Buffer.concat(halves(bytes).reverse()),
  widened: (bytes) => Buffer.concat(halves(bytes).flatMap((half) => [Buffer.alloc(1), half])),
  zeros: (bytes) => Buffer.alloc(bytes.length),
  ones: (bytes) => Buffer.alloc(bytes.length, 255),
  order: (bytes, alg) =>
    Buffer.concat(halves(bytes).map(({ length }) => bytesOf(ORDER[alg] ?? 1n, length))),
};

const member = fc.constantFrom(
  '"alg":"none"',
  '"alg":"HS256"',
  '"alg":["RS256"]',
  '"\\u0061lg":"ES256"',
  '"kid":"RS256"',
  '"kid":null',
  '"kid":{"toString":1}',
  '"typ":"JWT"',
  '"crit":["b64"],"b64":false',
  '"zip":"DEF"',
  '"sub":"victim"',
  '"exp":1e999',
  '"__proto__":{"sub":"victim"}',
);
const withMember = (json, isFirst, text) =>
  isFirst ? json.replace('{', `{${text},`) : json.replace(/}$/, `,${text}}`);

const damage = fc.oneof(
  oneOf(
    'encoding',
    {
      padded: (text) => text.padEnd(Math.ceil((text.length + 1) / 4) * 4, '='),
      base64: (text) => decode(text).toString('base64'),
      hex: (text) => decode(text).toString('hex'),
      twice: encode,
      percent: (text) => text.replace(/./, (first) => `%${first.charCodeAt(0).toString(16)}`),
      wrapped: (text) => text.replace(/.{16}/g, '$&\r\n'),
      upper: (text) => text.toUpperCase(),
      // These have the same low byte, which is all that some decoders look at.
      wide: (text) => text.replace(/./, (first) => String.fromCharCode(first.charCodeAt(0) + 256)),
      empty: () => '',
      doubled: (text) => text + text,
      huge: (text) => text.padEnd(17_000, 'A'),
    },
    onText,
  ),
  kind('spare bits', [part, fc.integer({ min: 1, max: 15 })], withLastBits),
  kind(
    'added',
    [part, fc.boolean(), fc.constantFrom(...'A=. \t\n\0\u00a0\u200b\ufeff"', 'AA', 'AAAA')],
    (at, isFirst, more) => onText(at, (text) => (isFirst ? more + text : text + more)),
  ),
  kind('cut', [part, place], (at, end) => onText(at, (text) => text.slice(0, end % text.length))),
  kind('bit', [part, place, fc.nat(7)], (at, byte, bit) =>
    onBytes(at, (bytes) =>
      bytes.map((value, n) => (n === byte % bytes.length ? value ^ (1 << bit) : value)),
    ),
  ),
  oneOf(
    'length',
    {
      leadingZero: (bytes) => [0, ...bytes],
      trailingZero: (bytes) => [...bytes, 0],
      headless: (bytes) => bytes.subarray(1),
      tailless: (bytes) => bytes.subarray(0, -1),
    },
    onBytes,
  ),
  kind('form', [fc.constantFrom(...Object.keys(SIGNATURE_FORMS))], (form) =>
    onBytes(2, SIGNATURE_FORMS[form]),
  ),
  kind('duplicate key', [fc.nat(1), fc.boolean(), member], (at, isFirst, text) =>
    onJson(at, (json) => withMember(json, isFirst, text)),
  ),
  kind(
    'other JSON',
    [
      fc.nat(1),
      fc.oneof(
        fc.json({ maxDepth: 1 }),
        fc.constantFrom('\ufeff$&', ' $&', '[$&]', '$&$&', '['.repeat(5000)),
      ),
    ],
    (at, other) => onJson(at, (json) => json.replace(/.*/, other)),
  ),
  kind(
    'parts',
    [fc.array(part, { maxLength: 5 })],
    (order) => (parts) => order.map((at) => parts[at]),
  ),
  kind(
    'signed anew',
    [fc.constantFrom('none', 'HS256', 'ES256'), fc.boolean()],
    (alg, hasKid) =>
      ([header, payload]) => {
        const { kid } = JSON.parse(decode(header));
        const text = `${encode(JSON.stringify({ alg, jwk: stranger.jwk, ...(hasKid && { kid }) }))}.${payload}`;
        if (alg === 'ES256') return signed(text, stranger).split('.');
        const secret = JSON.stringify(keys[0].jwk);
        return [
          ...text.split('.'),
          alg === 'none' ? '' : createHmac('sha256', secret).update(text).digest('base64url'),
        ];
      },
  ),
);

function start() {
  issuer.replaced.set('/jwks', { keys: keys.map(({ jwk }) => jwk) });
  const singleUse = { singleUse: true };
  const corp = oidc({ name: 'corp', issuer: issuer.url, clientIds: 'web', ...singleUse });
  return boot(simulator, { providers: [corp], google: singleUse, kakao: singleUse });
}

it.each([
  ...['apple', 'google', 'kakao'].map((name) => [
    name,
    'RS256',
    () => {
      const { idToken, identityToken } = simulator[name].signIn();
      return idToken ?? identityToken;
    },
  ]),
  ...keys.map((key) => ['corp', key.alg, () => issuer.idToken({ key })]),
])(
  'refuses a damaged token of %s with %s, or knows it for the one that was used',
  async (provider, alg, issue) => {
    const api = await start();
    const token = issue();
    await api.signIn(provider, { idToken: token });
    const signedPart = token.slice(0, token.lastIndexOf('.') + 1);
    await fc.assert(
      fc.asyncProperty(damage, async (change) => {
        const idToken = change(token.split('.'), alg).join('.');
        const answer = outcome(await api.login(provider, { idToken }));
        expect(answer).toMatch(/^40[01] /);
        if (answer === '401 token_replayed')
          expect(idToken.trim().startsWith(signedPart)).toBe(true);
      }),
      { numRuns: 120 },
    );
    expect(await api.db.count('sessions')).toBe(1);
  },
);

it('takes no other form of a signature than the mirror image of ECDSA, and that as the same token', async () => {
  const api = await start();
  const login = async (parts) => outcome(await api.login('corp', { idToken: parts.join('.') }));
  for (const key of keys) {
    const respelt = withLastBits(2, 1)(issuer.idToken({ key }).split('.'));
    expect([key.alg, await login(respelt)]).toEqual([key.alg, '401 signature_invalid']);
    for (const [form, change] of Object.entries(SIGNATURE_FORMS)) {
      const parts = issuer.idToken({ key, claims: { jti: form } }).split('.');
      const isTwin = form === 'mirrored' && key.alg.startsWith('ES');
      expect([
        key.alg,
        form,
        await login(onBytes(2, change)(parts, key.alg)),
        await login(parts),
      ]).toEqual([
        key.alg,
        form,
        ...(isTwin ? ['200', '401 token_replayed'] : ['401 signature_invalid', '200']),
      ]);
    }
  }
});

it('judges and stores the same value of a key that the provider has signed twice', async () => {
  const api = await start();
  const members = fc.oneof(member, fc.constantFrom('"aud":"other"', '"iss":"other"', '"exp":1'));
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...keys),
      fc.nat(1),
      fc.boolean(),
      members,
      fc.uuid(),
      async (key, at, isFirst, text, jti) => {
        const parts = issuer.idToken({ key, claims: { jti } }).split('.').slice(0, 2);
        const twice = onJson(at, (json) => withMember(json, isFirst, text))(parts);
        const [header, claims] = twice.map((one) => JSON.parse(decode(one)));
        const { status, body } = await api.login('corp', { idToken: signed(twice.join('.'), key) });
        expect([200, 401]).toContain(status);
        if (status === 401) return;
        expect([header.alg, claims.iss, claims.aud, claims.exp > 1]).toEqual([
          key.alg,
          issuer.url,
          'web',
          true,
        ]);
        expect(body.user.identities[0].subject).toBe(claims.sub);
      },
    ),
    { numRuns: 150 },
  );
  expect(await api.db.count('users')).toBe(2);
});
