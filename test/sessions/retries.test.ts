import { randomUUID } from 'node:crypto';
import { boot, newSubject, onEveryStack, redirectCode, sharedSimulator } from '../support/app.js';
import { claimsOf, outcome, times } from '../support/client.js';
import { advance, MINUTE, SECOND, setClock } from '../support/clock.js';
import { logged } from '../support/logs.js';

const simulator = await sharedSimulator();
const { apple, google } = simulator;
const post = (api, key, json, path = '/apple/login') =>
  api.send('POST', `/auth${path}`, { json, headers: { 'idempotency-key': key } });
const essence = ({ status, body }) => [
  status,
  claimsOf(body.accessToken).sid,
  body.refreshToken,
  body.isNewUser,
];

onEveryStack(simulator, (start) => {
  it('gives the same session and isNewUser at any instance, for a sign-up and for a return', async () => {
    const api = await start();
    const other = await start({}, { db: api.db });
    const subject = newSubject();
    for (const isNewUser of [true, false]) {
      const [key, credential] = [randomUUID(), apple.signIn({ subject })];
      const first = await post(api, key, credential);
      const again = await post(
        other,
        key,
        Object.fromEntries(Object.entries(credential).reverse()),
      );
      expect([essence(again), again.body.isNewUser]).toEqual([essence(first), isNewUser]);
      expect(outcome(await api.refresh(again.body))).toBe('200');
    }
    expect([await api.db.count('sessions'), api.told('login').length, other.events]).toEqual([
      2,
      2,
      [],
    ]);
  });

  it('signs in when the secret is listed among the previous ones too', async () => {
    const secret = 's'.repeat(32);
    const api = await start({ secret, previousSecrets: [secret] });
    expect(outcome(await post(api, randomUUID(), apple.signIn()))).toBe('200');
  });

  it.each([
    ['a token', () => apple.signIn()],
    ['a code alone', () => ({ authorizationCode: apple.signIn().authorizationCode })],
  ])('gives racing requests with %s one session', async (_, credentialOf) => {
    const api = await start();
    const other = await start({}, { db: api.db });
    const [key, credential] = [randomUUID(), credentialOf()];
    const answers = (await times(8, (n) => post(n % 2 ? api : other, key, credential))).map(
      essence,
    );
    expect(answers).toEqual(Array(8).fill([200, answers[0][1], answers[0][2], true]));
    expect(await api.db.count('sessions')).toBe(1);
  });
});

it('gives nothing for the token alone, the key alone, or the database alone', async () => {
  const api = await boot(simulator);
  const [key, credential] = [randomUUID(), apple.signIn()];
  const { body } = await post(api, key, credential);
  expect(outcome(await api.login('apple', credential))).toBe('401 token_replayed');
  expect(outcome(await post(api, randomUUID(), credential))).toBe('401 token_replayed');
  expect(outcome(await post(api, key, apple.signIn({ forged: true })))).toBe(
    '401 signature_invalid',
  );
  expect((await post(api, key, apple.signIn())).body.user.id).not.toBe(body.user.id);
  const dump = await api.db.dump();
  const secret = Buffer.from(body.refreshToken, 'base64url').toString('base64url', 17, 49);
  for (const text of [key, secret, body.refreshToken]) expect(dump).not.toContain(text);
});

it.each([
  ['/apple/login', () => apple.signIn()],
  ['/google/login', () => google.signIn()],
])('does not revive an ended session at %s', async (path, credentialOf) => {
  const api = await boot(simulator);
  const [key, credential] = [randomUUID(), credentialOf()];
  const { body } = await post(api, key, credential, path);
  await api.call('POST', '/logout', body);
  expect(outcome(await post(api, key, credential, path))).toBe('401 token_replayed');
  expect(await api.db.count('sessions')).toBe(0);
});

it('repeats for two minutes and no longer, also across the turn of an id period', async () => {
  setClock(Math.ceil(Date.now() / 2 ** 20) * 2 ** 20 - 30 * SECOND);
  const api = await boot(simulator);
  const [key, credential] = [randomUUID(), apple.signIn()];
  const first = await post(api, key, credential);
  advance(100 * SECOND);
  expect(essence(await post(api, key, credential))).toEqual(essence(first));
  advance(21 * SECOND);
  expect(outcome(await post(api, key, credential))).toBe('401 token_replayed');
});

it("repeats an exchange after the code's own minute", async () => {
  const api = await boot(simulator);
  const [key, code] = [randomUUID(), await redirectCode(api, simulator, 'google')];
  const first = await post(api, key, code, '/exchange');
  advance(1.5 * MINUTE);
  expect(essence(await post(api, key, code, '/exchange'))).toEqual(essence(first));
});

it('takes no key of under 16 characters, and says so', async () => {
  const api = await boot(simulator);
  const credential = apple.signIn();
  const answers = [
    await post(api, 'x'.repeat(15), credential),
    await post(api, 'x'.repeat(15), credential),
  ];
  expect(answers.map(outcome)).toEqual(['200', '401 token_replayed']);
  expect(logged()).toContain('under 16 characters');
});
