import { jest } from '@jest/globals';
import { Background } from '../../src/core/background.js';
import { newSubject, sharedSimulator } from '../support/app.js';
import { eventually, SECOND } from '../support/clock.js';
import { newDatabase } from '../support/databases.js';
import { bootStill, hostProcess, never } from './support.js';

const simulator = await sharedSimulator();
const { apple, kakao } = simulator;

it('finishes and stores the calls in flight at SIGTERM, though a hook hangs', async () => {
  const db = newDatabase();
  const host = await hostProcess(simulator, db, { hangs: ['notification'] });
  const leaving = await host.signIn('apple', apple.signIn());
  const endpoints = ['apple.token', 'apple.revoke', 'kakao.userInfo'];
  for (const endpoint of endpoints) simulator.fail(endpoint);
  const subject = newSubject();
  const session = await host.signIn('apple', apple.signIn({ subject }));
  await host.deleteMe(leaving);
  await host.signIn('kakao', kakao.signIn());
  await apple.notify(`${host.url}/auth/apple/notifications`, { type: 'email-disabled', subject });

  // Only a second try is left to the runner alone.
  const before = endpoints.map((endpoint) => simulator.calls(endpoint));
  for (const endpoint of endpoints) simulator.fail(endpoint, { delayMs: 3.5 * SECOND });
  await eventually(() =>
    endpoints.forEach((name, at) => expect(simulator.calls(name)).toBeGreaterThan(before[at])),
  );
  host.child.kill('SIGTERM');
  expect([await host.exited, host.output]).toEqual([0, expect.stringMatching(/closed\n$/)]);
  simulator.recover();
  expect([await db.count('exchanges'), await db.count('revocations')]).toEqual([0, 0]);
  expect(await db.sql("SELECT id FROM @jobs WHERE kind = 'greeting'")).toEqual([]);
  const api = await bootStill(simulator, {}, { db });
  expect((await api.deleteMe(session)).body.revocations[0].status).toBe('revoked');
});

describe('closing', () => {
  beforeEach(() => jest.useFakeTimers());
  afterEach(() => jest.useRealTimers());

  it.each([
    ['a hook', 0, false, 2.5],
    ["a provider's call", 0, true, 7.5],
    ['a call, after 8 s for requests,', 8, true, 9],
  ])('waits for %s that hangs no longer than stated', async (_what, requests, isVital, total) => {
    const background = new Background({ serverless: false });
    const cleanup = jest.fn();
    background.onClose(cleanup);
    void background.run('Work', never(), isVital);
    background.onModuleDestroy();
    await jest.advanceTimersByTimeAsync(requests * SECOND);
    void background.onApplicationShutdown();
    await jest.advanceTimersByTimeAsync((total - requests) * SECOND - 100);
    expect(cleanup).not.toHaveBeenCalled();
    await jest.advanceTimersByTimeAsync(200);
    expect([cleanup.mock.calls.length, jest.getTimerCount()]).toEqual([1, 0]);
  });
});
