import { boot, firstReleaseStore, sharedSimulator } from '../support/app.js';
import { outcome } from '../support/client.js';
import { advance, SECOND } from '../support/clock.js';
import { logged } from '../support/logs.js';
import { bootStill, onEveryDatabase, runAfter } from './support.js';

const simulator = await sharedSimulator();

/** A redirect flow in which Google's answer has a claim of that length. */
async function comeBack(api, length, query) {
  const { location, codeVerifier } = await api.authorize('google', query);
  const claims = { groups: 'g'.repeat(length) };
  const back = await api.callback(simulator.consent(location, { claims }));
  const { length: bytes } = new URL(back.location).search;
  return { bytes, state: back.fields.state, body: { code: back.fields.code, codeVerifier } };
}

onEveryDatabase((database) => {
  it('holds a login that is too large for a URL, whole, for one exchange at any instance', async () => {
    const one = await bootStill(simulator, {}, { database });
    const two = await bootStill(simulator, {}, { db: one.db });
    const { bytes, body } = await comeBack(one, 5000);
    expect(bytes).toBeLessThanOrEqual(2048);
    const [{ payload }] = await one.db.sql('SELECT payload FROM @jobs');
    expect(payload + Buffer.from(payload, 'base64url')).not.toContain('ggggggggggggg');
    const wrong = { ...body, codeVerifier: 'x'.repeat(43) };
    expect(outcome(await two.exchange(wrong))).toBe('401 code_invalid');
    expect(outcome(await two.exchange(body))).toBe('200');
    const [{ profile, accessToken }] = two.told('signUp');
    expect([profile.groups.length, accessToken]).toEqual([5000, expect.stringMatching(/^ya29/)]);
    expect(outcome(await one.exchange(body))).toBe('401 code_invalid');
    await runAfter(61 * SECOND, one);
    expect(await one.db.count('jobs')).toBe(0);
  });
});

it("stays within 2,048 bytes at every size, with the client's state", async () => {
  const api = await bootStill(simulator);
  for (const state of ['s', 's'.repeat(512), '/'.repeat(512)]) {
    for (const length of [0, 100, 200, 300, 400, 600, 1300]) {
      const back = await comeBack(api, length, { state });
      expect(back.bytes).toBeLessThanOrEqual(2048);
      expect([back.state, outcome(await api.exchange(back.body))]).toEqual([state, '200']);
      expect(api.told('signUp').at(-1).profile.groups).toHaveLength(length);
    }
  }
});

it('stores nothing for a small login, and lets a large one expire as soon', async () => {
  const api = await bootStill(simulator);
  await comeBack(api, 0);
  expect(await api.db.count('jobs')).toBe(0);
  const { body } = await comeBack(api, 5000);
  advance(61 * SECOND);
  expect(outcome(await api.exchange(body))).toBe('401 code_invalid');
});

it('signs in with a store that cannot hold it, and says what that costs', async () => {
  const api = await boot(simulator, { store: await firstReleaseStore() });
  expect(outcome(await api.exchange((await comeBack(api, 5000)).body))).toBe('200');
  expect(logged()).toContain('the hooks do not get its profile');
});
