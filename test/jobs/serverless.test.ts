import { jest } from '@jest/globals';
import { CronController } from '../../docs/examples/cron.controller.js';
import { newSubject, ownSimulator, sharedSimulator } from '../support/app.js';
import { outcome } from '../support/client.js';
import { advance, MINUTE, SECOND } from '../support/clock.js';
import { newDatabase } from '../support/databases.js';
import { bootStill, hostProcess, listener, onEveryDatabase, runAfter } from './support.js';

const simulator = await sharedSimulator();
const { apple, google, kakao } = simulator;
const ENDPOINTS = ['apple.token', 'apple.revoke', 'kakao.userInfo', 'kakao.unlink'];
const waiting = (db) =>
  db.sql(
    "SELECT 1 FROM @exchanges UNION ALL SELECT 1 FROM @revocations UNION ALL SELECT 1 FROM @jobs WHERE kind <> 'parcel'",
  );

onEveryDatabase((database) => {
  it('does all before each answer, or stores it for after a freeze that never ends', async () => {
    const db = newDatabase(database);
    const host = await hostProcess(simulator, db, { serverless: true, durableEvents: true });
    const thawed = async (request) => {
      host.child.kill('SIGCONT');
      return request().finally(() => host.child.kill('SIGSTOP'));
    };
    const signIn = (provider, subject) =>
      thawed(() => host.signIn(provider, simulator[provider].signIn({ subject })));
    const [returning, leaving, unlinked, late] = Array.from({ length: 4 }, newSubject);

    // Slower than any write, so that a call which is not waited for is frozen.
    for (const endpoint of ENDPOINTS) simulator.fail(endpoint, { delayMs: 150 });
    const sessions = [];
    for (const request of [
      () => signIn('apple', returning),
      () => signIn('apple', returning),
      () => signIn('apple', leaving),
      () => signIn('kakao', unlinked),
      () => thawed(() => host.deleteMe(sessions[0])),
      () =>
        thawed(() =>
          kakao.unlink(`${host.url}/auth/kakao/notifications/unlink`, { subject: unlinked }),
        ),
    ]) {
      sessions.push(await request());
      expect(await waiting(db)).toEqual([]);
    }
    expect(apple.hasConsent(returning)).toBe(false);
    expect(host.output).toMatch(/told signUp[^]*told delete[^]*told notification/);

    for (const endpoint of ENDPOINTS) simulator.fail(endpoint);
    await thawed(() => host.deleteMe(sessions[2]));
    const stranded = await signIn('apple', late);
    await signIn('kakao', late);
    simulator.recover();
    const asked = simulator.calls('kakao.userInfo');
    const cron = await bootStill(simulator, {}, { db });
    expect((await runAfter(MINUTE, cron)).done).toBeGreaterThanOrEqual(3);
    expect([await waiting(db), apple.hasConsent(leaving)]).toEqual([[], false]);
    expect(simulator.calls('kakao.userInfo')).toBe(asked + 1);
    expect((await cron.deleteMe(stranded)).body.revocations[0].status).toBe('revoked');
    expect((await cron.refresh(sessions[3])).status).toBe(401);
  });
});

it('repeats nothing by a timer', async () => {
  const repeating = async (serverless) => {
    const spy = jest.spyOn(globalThis, 'setInterval');
    const options = { serverless, guests: true, durableEvents: true, rateLimit: 100 };
    const api = await bootStill(simulator, options);
    await api.signIn('apple', apple.signIn());
    const { length } = spy.mock.calls;
    spy.mockRestore();
    return length;
  };
  expect(await repeating(false)).toBeGreaterThan(0);
  expect(await repeating(true)).toBe(0);
});

it('has later requests take a few due jobs, and the clean-up', async () => {
  const app = listener(() => true);
  const api = await bootStill(simulator, { durableEvents: true, hooks: app.hooks });
  jest.spyOn(Date, 'now').mockReturnValue(Date.now());
  const sessions = [];
  for (let n = 0; n < 3; n++) sessions.push(await api.signIn('google', google.signIn()));
  app.fails = () => false;
  advance(120 * MINUTE);
  await api.refresh(sessions[0]);
  expect([app.heard.length, await api.db.count('spent')]).toEqual([2, 0]);
  advance(2 * SECOND);
  await api.auth.refresh(sessions[1].refreshToken);
  expect(app.heard).toHaveLength(3);
});

it("does not keep a request for the whole of somebody else's revocation", async () => {
  const api = await bootStill(simulator);
  const bystander = await api.signIn('google', google.signIn());
  const leaving = await api.signIn('apple', apple.signIn());
  simulator.fail('apple.revoke');
  await api.deleteMe(leaving);
  const before = simulator.calls('apple.revoke');
  simulator.fail('apple.revoke', { delayMs: 2500 });
  advance(MINUTE);
  expect(outcome(await api.refresh(bystander))).toBe('200');
  const left = await api.db.count('revocations');
  expect([simulator.calls('apple.revoke') - before, left]).toEqual([1, 1]);
});

it("runs the jobs at the docs' cron route, for its secret alone", async () => {
  const api = await bootStill(simulator, {}, { metadata: { controllers: [CronController] } });
  const cron = (token) => api.send('GET', '/cron', { token });
  expect((await cron('undefined')).status).toBe(401);
  jest.replaceProperty(process, 'env', { ...process.env, CRON_SECRET: 'right' });
  expect([(await cron()).status, (await cron('wrong')).status]).toEqual([401, 401]);
  expect((await cron('right')).body).toEqual({ done: 0, left: 0 });
});

it('renews the keys before the answer', async () => {
  const own = await ownSimulator();
  const api = await bootStill(own);
  await api.signIn('google', own.google.signIn());
  advance(11 * MINUTE);
  own.fail('google.keys', { delayMs: 300 });
  await api.signIn('google', own.google.signIn());
  expect((await api.auth.status()).keyAgeSeconds.google).toBeLessThan(60);
});
