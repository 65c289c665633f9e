import { claimsOf } from '../../support/client.js';
import { advance, DAY, HOUR } from '../../support/clock.js';
import { gate } from '../support/proxy.js';
import { failure } from '../support/stage.js';
import { dartPhones } from './phone.js';
import { describeWithDart, simulatorForDart } from './sdk.js';

const simulator = await simulatorForDart();
const FAST = { speed: 25 };
const LARGE = { hooks: { accessTokenClaims: () => ({ note: 'x'.repeat(3000) }) } };
const UNLOCKED = { isLocked: false, isBroken: () => false };
const LOCKS = [
  ['throws', { isBroken: () => true }],
  ['reads null and refuses writes', { isLocked: true, isBroken: (kind) => kind === 'write' }],
  ['reads null and ignores writes', { isLocked: true }],
];

describeWithDart("the Dart client's storage", () => {
  const { newPhone, stage, signedIn } = dartPhones();

  it.each(LOCKS)('signs nobody out while it %s', async (_name, lock) => {
    const { proxy, phone, auth, user } = await signedIn(simulator, { guests: true }, FAST);
    const before = [...phone.stored];
    Object.assign(phone, lock);
    for (const name of ['getUser', 'accessToken', 'refresh', 'signOut', 'signInAsGuest']) {
      expect([name, (await failure(auth[name]())).code]).toEqual([name, 'storage_failed']);
    }
    expect([await auth.user(), proxy.requests.length]).toEqual([user, 1]);
    Object.assign(phone, UNLOCKED);
    expect([...phone.stored]).toEqual(before);
    expect([(await auth.fetch('/notes')).status, auth.reasons()]).toEqual([200, ['signedIn']]);
  });

  it('that is locked at the start is told from an empty one', async () => {
    const { phone, user } = await signedIn(simulator);
    Object.assign(phone, LOCKS[0][1]);
    expect((await failure(phone.open())).code).toBe('storage_failed');

    Object.assign(phone, LOCKS[1][1]);
    const auth = await phone.open();
    expect((await failure(auth.getUser())).code).toBe('storage_failed');
    Object.assign(phone, UNLOCKED);
    expect([await auth.getUser(), auth.reasons()]).toEqual([user, ['signedIn']]);
  });

  it('that is unlocked between two reads is not taken for empty', async () => {
    const { phone, auth, user } = await signedIn(simulator);
    phone.isLocked = true;
    phone.beforeAccess = (kind) => kind === 'write' && (phone.isLocked = false);
    expect([await auth.getUser(), auth.reasons()]).toEqual([user, ['signedIn']]);
  });

  it("shows another isolate's login and logout at the next call", async () => {
    const { phone, auth } = await stage(simulator);
    const other = await phone.open();
    const { user } = await auth.signIn('apple', simulator.apple.signIn());
    expect(claimsOf(await other.accessToken()).sub).toBe(user.id);
    await auth.signOut();
    expect([await other.accessToken(), other.reasons()]).toEqual([null, ['signedIn', 'signedOut']]);
  });

  it('gives no token that it could not take, and the old one recovers', async () => {
    const { proxy, phone, auth } = await signedIn(simulator);
    advance(HOUR);
    phone.isBroken = (kind) => kind === 'write';
    expect((await failure(auth.fetch('/notes'))).code).toBe('storage_failed');
    expect(proxy.sentTo('/notes')).toEqual([]);
    advance(DAY);
    phone.isBroken = () => false;
    expect((await auth.fetch('/notes')).status).toBe(200);
  });

  it('that has no room for the lock does not stop a logout', async () => {
    const { phone, auth } = await signedIn(simulator);
    phone.isBroken = (kind, key) => kind === 'write' && key !== phone.key;
    expect([await auth.signOut(), phone.stored.size]).toEqual([{ endedOnServer: true }, 0]);
  });

  it('holds nobody when it is damaged, and takes a new login', async () => {
    const { phone } = await signedIn(simulator, {}, FAST);
    const session = phone.session();
    const damaged = [
      ...['', '{', 'null', '[]', '{"bank":"a","parts":2,"tag":"x"}', '\ufeff{}'],
      ...Object.keys(session).map((name) => JSON.stringify({ ...session, [name]: [] })),
      JSON.stringify({ ...session, askedAt: 9e15 }),
      JSON.stringify({ ...session, user: { id: 'a', identities: [1] } }),
    ];
    let auth;
    for (const text of damaged) {
      phone.stored.set(phone.key, text);
      auth = await phone.open();
      expect([text, await auth.user(), await auth.accessToken()]).toEqual([text, null, null]);
    }
    const { user } = await auth.signIn('apple', simulator.apple.signIn());
    expect(await auth.getUser()).toEqual(user);
  });

  it('opens in the form in which it was first released, for its own server only', async () => {
    const phone = newPhone('https://api.example.com');
    const user = { id: 'u', name: '김하늘', identities: [{ provider: 'kakao', subject: '1' }] };
    const tokens = { accessToken: 'a', refreshToken: 'r', expiresIn: 900 };
    const text = JSON.stringify({ id: 's', ...tokens, askedAt: Date.now(), refreshes: 0, user });
    const key = 'https___api.example.com_auth';
    phone.stored.set(key, text).set('parted', '{"bank":"b","parts":2,"tag":"T"}');
    phone.stored.set('parted.b0', `T${text.slice(0, 9)}`).set('parted.b1', `T${text.slice(9)}`);
    for (const options of [{}, { storageKey: 'parted' }]) {
      expect(await (await phone.open(options)).user()).toMatchObject(user);
    }
    expect(await (await phone.open({ url: 'https://b.example.com' })).user()).toBeNull();
  });

  describe('with a large session', () => {
    it('has no value above 2,048 bytes, and is empty after a logout', async () => {
      const { phone, auth } = await stage(simulator, LARGE);
      const givenName = '하늘😀'.repeat(40);
      const { user } = await auth.signIn('apple', simulator.apple.signIn({ givenName }));
      const count = phone.stored.size;
      await auth.refresh();
      expect([count > 2, phone.stored.size]).toEqual([true, count]);
      for (const [key, value] of phone.stored) {
        expect(key).toMatch(/^[\w.-]+$/);
        expect(Buffer.byteLength(value)).toBeLessThanOrEqual(2048);
      }
      expect(await (await phone.open()).user()).toEqual({ ...user, givenName });
      await auth.signOut();
      expect(phone.stored.size).toBe(0);
    });

    it('survives a kill before each write of a refresh', async () => {
      const { phone, auth, user } = await signedIn(simulator, LARGE, FAST);
      let kills = 0;
      for (let wasKilled = true; wasKilled; kills++) {
        const [app, killed] = [await phone.open(), gate()];
        let left = kills;
        phone.beforeAccess = (kind) =>
          kind === 'write' && left-- === 0 && (app.kill(), killed.open(true), gate().opened);
        wasKilled = await Promise.race([app.refresh(), killed.opened]);
        phone.beforeAccess = () => undefined;
        advance(HOUR);
        expect((await (await auth.fetch('/notes')).json()).owner).toBe(user.id);
      }
      expect(kills).toBeGreaterThan(8);
      await auth.signOut();
      expect(phone.stored.size).toBe(0);
    }, 120_000);

    it('is read whole while another isolate replaces it', async () => {
      const { phone, auth, user } = await signedIn(simulator, LARGE);
      const other = await phone.open();
      phone.beforeAccess = async (_kind, key) => {
        if (!key.endsWith('.a1')) return;
        phone.beforeAccess = () => undefined;
        await other.refresh();
        await other.refresh();
      };
      expect(await (await phone.open()).user()).toEqual(user);
      expect(await auth.accessToken()).toBe(await other.accessToken());
    });
  });
});
