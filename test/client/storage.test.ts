import { readFileSync } from 'node:fs';
import { sharedSimulator } from '../support/app.js';
import { RETURN_TO } from '../support/client.js';
import { advance, HOUR } from '../support/clock.js';
import { newDevice, NO_LOCKS } from './support/device.js';
import { failure, signedIn, stage } from './support/stage.js';

const simulator = await sharedSimulator();

describe('storage that is locked, and reads null', () => {
  it('fails every call, also after a restart, and signs nobody out', async () => {
    const { proxy, device, auth, user } = await signedIn(simulator, { guests: true });
    const state = new URL(
      await auth.startRedirect('google', { returnTo: RETURN_TO }),
    ).searchParams.get('state');
    device.isLocked = true;
    for (const tab of [auth, device.open()]) {
      for (const call of [
        () => tab.getUser(),
        () => tab.getAccessToken(),
        () => tab.fetch('/notes'),
        () => tab.signOut(),
        () => tab.signInAsGuest(),
        () => tab.finishRedirect(`${RETURN_TO}?code=x&state=${state}`),
      ]) {
        expect((await failure(call())).code).toBe('storage_failed');
      }
    }
    device.isLocked = false;
    expect([await auth.getUser(), auth.reasons()]).toEqual([user, ['signed_in']]);
    expect(proxy.requests).toHaveLength(1);
  });

  it('lets no tab claim a logout, not even one that last saw nobody', async () => {
    const { device, auth } = await stage(simulator);
    expect(await auth.getUser()).toBeNull();
    await device.open().signIn('apple', simulator.apple.signIn());
    device.isLocked = true;
    expect((await failure(auth.signOut())).code).toBe('storage_failed');
  });

  it('gives the user when it is unlocked in the middle of a call', async () => {
    const { device, auth, user } = await signedIn(simulator);
    device.isLocked = true;
    device.isBroken = (access) => access === 'write' && (device.isLocked = false);
    expect(await auth.getUser()).toEqual(user);
  });

  it("is told from another tab's logout, also when the storage is full", async () => {
    const { device, auth } = await signedIn(simulator);
    const setItem = () => Promise.reject(new DOMException('Full', 'QuotaExceededError'));
    const full = device.open({ storage: { ...device.storage, setItem } });
    await device.open().signOut();
    for (const tab of [auth, full]) {
      expect([await tab.getUser(), tab.reasons().at(-1)]).toEqual([null, 'signed_out']);
    }
    expect(device.stored.size).toBe(0);
  });

  it('is looked for once, so that signed-out tabs do not wake each other for ever', async () => {
    const device = newDevice('http://127.0.0.1:1');
    const auth = device.open();
    await auth.getUser();
    device.isBroken = (access) => access === 'write';
    expect(await auth.getUser()).toBeNull();
  });
});

describe('a large session', () => {
  const hooks = { accessTokenClaims: () => ({ roles: 'r'.repeat(2500) }) };
  const partsOf = (device) => [...device.stored.keys()].filter((key) => key.includes('.part-'));

  it('is stored in values of at most 2,048 bytes, whatever its script', async () => {
    const device = newDevice('http://127.0.0.1:1');
    const auth = device.open();
    for (const letter of ['a', 'é', '한', '😀', '"']) {
      for (const length of [400, 401, 700, 1800, 1900, 5000, 1]) {
        const user = { id: `${letter}${length}`, name: letter.repeat(length), identities: [] };
        await auth.adopt({ user, accessToken: 'a', refreshToken: 'r', expiresIn: 900 });
        expect(await device.open().getUser()).toEqual(user);
      }
      expect(device.stored.size).toBe(1);
    }
    expect(device.largestValue).toBe(2048);
  });

  it('serves, under keys that SecureStore takes, and leaves nothing at the logout', async () => {
    const { device, auth } = await signedIn(simulator, { hooks });
    const user = await auth.link('google', simulator.google.signIn());
    advance(HOUR);
    expect((await (await device.open().fetch('/notes')).json()).owner).toBe(user.id);
    expect([await auth.getUser(), auth.reasons()]).toEqual([user, ['signed_in', 'user_updated']]);
    expect(partsOf(device).join('')).toMatch(/^[\w.-]+$/);
    await auth.signOut();
    expect(device.stored.size).toBe(0);
  });

  it('stays whole when the app is killed at any write', async () => {
    const { device, auth, user } = await signedIn(simulator, { hooks });
    for (let allowed = 0; allowed < 8; allowed++) {
      let writes = 0;
      device.isBroken = (access) => access === 'write' && ++writes > allowed;
      await auth.refresh().catch(() => undefined);
      device.isBroken = () => false;
      expect(await device.open().getUser()).toEqual(user);
      expect((await auth.fetch('/notes')).status).toBe(200);
    }
    await auth.signOut();
    expect(device.stored.size).toBe(0);
  });

  it('is read whole while another isolate replaces it', async () => {
    const { device, auth, user } = await signedIn(simulator, { hooks });
    let interruptions = 2;
    async function getItem(key) {
      if (key.includes('.part-') && interruptions-- > 0) await auth.refresh();
      return device.storage.getItem(key);
    }
    const other = device.open({ locks: NO_LOCKS, storage: { ...device.storage, getItem } });
    other.stop();
    expect(await other.getUser()).toEqual(user);
  });

  it.each([
    ['lost', (stored, key) => stored.delete(key)],
    [
      "another write's",
      (stored, key) =>
        stored.set(
          key,
          stored.get(key).replace(/^./, (c) => (c === '1' ? '2' : '1')),
        ),
    ],
  ])('signs nobody out when a part is %s', async (_name, damage) => {
    const { proxy, device, user } = await signedIn(simulator, { hooks });
    damage(device.stored, partsOf(device)[0]);
    const auth = device.open();
    expect(await auth.getUser()).toMatchObject({ id: user.id, identities: [] });
    expect(await auth.reloadUser()).toEqual(user);
    expect(proxy.sentTo('/auth/me')).toHaveLength(1);
  });
});

it('signs out both tabs that refresh from copies of one storage, as the docs warn', async () => {
  const { proxy, device, auth } = await signedIn(simulator);
  const copy = newDevice(proxy.url);
  for (const entry of device.stored) copy.stored.set(...entry);
  await auth.refresh();
  await auth.refresh();
  advance(HOUR);
  expect([await copy.open().getAccessToken(), await auth.getAccessToken()]).toEqual([null, null]);
  expect(readFileSync('docs/client.md', 'utf8')).toMatch(/Never use `sessionStorage`/);
});
