import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { displayText, emailOf, isSubject } from '../../src/core/profile.js';
import { userIdFrom } from '../../src/core/user-id.js';
import { exportedText } from '../../src/export/exporter.js';
import { userOf } from '../../src/storage/user-view.js';
import { at, imported, newStore } from '../import/support.js';
import { DATABASES, describeOn, newDatabase } from '../support/databases.js';

const TRAPS = [
  ...["'", '"', '=', '+', '-', '@', ' ', ',', ';', '|', '\\', '#', '.', '0', '007', '42', 'e+5'],
  ...['="007"', '=1+1', "'t Hart", '1000000000000000000', '108204735591846203371', '1,234', '42.0'],
  ...['null', 'NULL', 'None', 'undefined', 'Unknown', 'Apple User', '\\N', '#N/A', 'Total', 'TRUE'],
  ...['user_id', 'Mar1', '1/2', '서민아', '서'.normalize('NFD'), '＝', '😀', 'Optional("x")'],
  ...['\u00a0', '\u200b', '\u2028', '\ufeff', '\ufffd', 'a', 'A', 'ObjectId(1)'],
];
const text = fc.oneof(
  {
    weight: 4,
    arbitrary: fc.string({ unit: fc.constantFrom(...TRAPS), minLength: 1, maxLength: 3 }),
  },
  fc.string({ unit: 'binary', minLength: 1 }),
);
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const time = fc.integer({ min: 0, max: Date.UTC(2100, 0) });
const name = fc.option(text.map((value) => displayText(value)));
const way = fc.constantFrom(
  ...'apple google kakao naver password email guest none null true oauth_x google-oauth2'.split(
    ' ',
  ),
);
const identity = fc
  .record({
    provider: way,
    subject: text.filter(isSubject),
    email: fc.option(text.map((local) => emailOf(`${local}@example.com`))),
    emailVerified: fc.boolean(),
    isPrivateEmail: fc.boolean(),
    emailForwarding: fc.option(fc.boolean()),
    picture: fc.option(fc.constant('https://example.com/c_fill,w_64/"a".png')),
    linkedAt: time,
  })
  .map((drawn) => ({
    ...drawn,
    emailVerified: drawn.emailVerified && drawn.email !== null,
    trustedEmail: drawn.email,
    grant: 'sealed-grant',
    transferId: 'transfer-id',
    emailForwardingAt: null,
    tokensOutdatedAt: null,
    lastLoginAt: 1,
  }));
const account = fc
  .record({
    id: text.filter((id) => userIdFrom(id) !== undefined),
    name,
    givenName: name,
    familyName: name,
    createdAt: time,
    suspendedAt: maybe(time),
    methods: maybe(fc.uniqueArray(way, { minLength: 1, maxLength: 3 })),
    guestUntil: maybe(time),
    isRenamed: maybe(fc.constant(true)),
    identities: fc.uniqueArray(identity, { selector: (i) => i.provider, maxLength: 3 }),
  })
  .map((drawn) => ({
    ...drawn,
    version: 1,
    guestUntil: drawn.methods || drawn.identities.length > 0 ? undefined : drawn.guestUntil,
  }));
const accounts = (maxLength) =>
  fc.uniqueArray(account, { selector: ({ id }) => id, maxLength, size: 'max' });

async function storeWith(users, kind) {
  const store = await newStore(newDatabase(kind));
  const taken = new Set();
  const isFree = ({ provider, subject }) => taken.size < taken.add(`${provider} ${subject}`).size;
  const apart = users.map((user) => ({ ...user, identities: user.identities.filter(isFree) }));
  expect(await store.createAccounts(apart)).toBe('committed');
  return store;
}

async function fileOf(store) {
  let file = '';
  for await (const piece of exportedText(store, () => undefined)) file += piece;
  return file;
}

async function everyoneIn(store) {
  const all = await store.listAccounts(null, 10_000);
  return all
    .map((one) => {
      const { createdAt, methods, guestUntil, isRenamed } = one;
      return { ...userOf(one, true), createdAt, methods, guestUntil, isRenamed };
    })
    .sort((a, b) => (a.id < b.id ? -1 : 1));
}

async function expectRoundTrip(source) {
  const file = await fileOf(source);
  const { store, refused, remarks } = await imported(file);
  expect([refused, remarks]).toEqual([[], '']);
  expect(await everyoneIn(store)).toEqual(await everyoneIn(source));

  expect(file).not.toMatch(/sealed-grant|transfer-id/);
  const identities = (await store.listAccounts(null, 10_000)).flatMap((one) => one.identities);
  expect(identities.filter(({ trustedEmail }) => trustedEmail !== null)).toEqual([]);
  const wouldChange = /^([\s=+\-@＝].*|0\d+|\d{12,}|[\d.]+e\+\d+|\d+[.,/]\d+|Mar1|TRUE)$/s;
  const cells = parse(file, { bom: true }).flat();
  expect(cells.filter((cell) => wouldChange.test(cell))).toEqual([]);
}

it('an export that is imported gives the same users, and only text to a spreadsheet', async () => {
  const property = fc.asyncProperty(accounts(60), async (users) => {
    await expectRoundTrip(await storeWith(users));
  });
  await fc.assert(property, {
    seed: Number(process.env.SEED ?? 1),
    numRuns: Number(process.env.RUNS ?? 20),
  });
}, 300_000);

for (const kind of DATABASES) {
  describeOn(kind)(`an export from ${kind}`, () => {
    it('has each user once, over several pages', async () => {
      const many = fc.uniqueArray(account, { selector: ({ id }) => id, minLength: 550 });
      await expectRoundTrip(await storeWith(fc.sample(many, { seed: 2, numRuns: 1 })[0], kind));
    });
  });
}

describe('an export that was changed', () => {
  const edited = async (from, to) => {
    const { store } = await imported('user_id,provider,subject\n1,google,108204735591846203371');
    return imported((await fileOf(store)).replace(from, to));
  };

  it.each([
    ['1.08205E+20', /rewritten as a number/],
    ['108204735591846000000', /spreadsheet has rounded/],
  ])('is refused where an id has become %s', async (id, reason) => {
    expect((await edited("'108204735591846203371", id)).refused).toEqual([at(2, reason)]);
  });

  it('is read like any file where a provider or a name was typed in', async () => {
    const { users } = await edited(/google,(.*?),,/, 'Google,$1,,"Two\nlines"');
    expect(users[1]).toMatchObject({ name: 'Two lines', logins: ['google 108204735591846203371'] });
  });

  it("is refused when its format is a later release's", async () => {
    expect((await edited(',v1', ',v2')).refused).toEqual([at(2, /"v2" is not v1/)]);
  });

  it('vouches for no email without its format', async () => {
    const file = 'user_id,provider,subject,email,email_verified\n1,apple,a,a@example.com,true';
    const { store, remarks } = await imported(file);
    expect(userOf(await store.findAccount('1'), false).emailVerified).toBe(false);
    expect(remarks).toMatch(/not read: "email_verified"/);
  });
});
