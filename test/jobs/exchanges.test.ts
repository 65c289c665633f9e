import { setTimeout as sleep } from 'node:timers/promises';
import { jest } from '@jest/globals';
import { AuthStore } from 'nestjs-apple-auth';
import { Lane } from '../../src/jobs/lane.js';
import { ProviderHttp } from '../../src/outbound/provider-http.js';
import {
  boot,
  firstReleaseStore,
  newSubject,
  onEveryStack,
  sharedSimulator,
} from '../support/app.js';
import { outcome, times } from '../support/client.js';
import { advance, eventually, MINUTE, SECOND } from '../support/clock.js';
import { newDatabase } from '../support/databases.js';
import { logged } from '../support/logs.js';
import { serverProcess } from '../support/processes.js';

const simulator = await sharedSimulator();
const { apple } = simulator;
const held = async (db) =>
  (await db.sql('SELECT sealed_grant FROM @identities WHERE sealed_grant IS NOT NULL')).map(
    (row) => row.sealed_grant,
  );
const drained = (db) => eventually(async () => expect(await db.count('exchanges')).toBe(0));

onEveryStack(simulator, (start) => {
  it('keeps the code encrypted through an outage, where the first release does not look', async () => {
    const api = await start();
    simulator.fail('apple.token');
    const credential = apple.signIn();
    const session = await api.signIn('apple', credential);
    expect([await api.db.count('exchanges'), await api.db.count('revocations')]).toEqual([1, 0]);
    const [{ payload }] = await api.db.sql('SELECT payload FROM @exchanges');
    expect((await api.db.dump()) + Buffer.from(payload, 'base64url')).not.toContain(
      credential.authorizationCode,
    );
    simulator.recover();
    await drained(api.db);
    expect((await api.deleteMe(session)).body.revocations).toEqual([
      { provider: 'apple', status: 'revoked' },
    ]);
  });

  it('exchanges each of many simultaneous codes once, for new and returning users', async () => {
    const api = await start();
    const subjects = Array.from({ length: 12 }, newSubject);
    const before = simulator.calls('apple.token');
    const login = (n) => api.signIn('apple', apple.signIn({ subject: subjects[n % 12] }));
    await times(12, login);
    const first = await held(api.db);
    await times(24, login);
    await drained(api.db);
    const second = await held(api.db);
    expect([first.length, second.length, second.filter((grant) => first.includes(grant))]).toEqual([
      12,
      12,
      [],
    ]);
    expect([simulator.calls('apple.token') - before, api.told('exchangeAbandoned')]).toEqual([
      36,
      [],
    ]);
  });

  it('revokes after an unlink that came before the exchange', async () => {
    const api = await start();
    const subject = newSubject();
    const session = await api.signIn('kakao', simulator.kakao.signIn());
    simulator.fail('apple.token');
    expect(outcome(await api.link(session, 'apple', apple.signIn({ subject })))).toBe('200');
    expect(outcome(await api.unlink(session, 'apple'))).toBe('200');
    simulator.recover();
    await eventually(() => expect(apple.hasConsent(subject)).toBe(false));
  });
});

it('lets another instance finish the job of one that was killed', async () => {
  const db = newDatabase();
  const doomed = await serverProcess({ ...simulator.env(), ...db.env });
  simulator.fail('apple.token');
  await doomed.signIn('apple', apple.signIn());
  doomed.child.kill('SIGKILL');
  await doomed.exited;
  simulator.recover();
  advance(15 * SECOND);
  await boot(simulator, {}, { db });
  await drained(db);
  expect(await held(db)).toHaveLength(1);
});

it('does not make a login wait when a grant is held', async () => {
  const api = await boot(simulator);
  const subject = newSubject();
  await api.signIn('apple', apple.signIn({ subject }));
  simulator.fail('apple.token', { delayMs: 1500 });
  await api.signIn('apple', apple.signIn({ subject }));
  expect(await api.db.count('exchanges')).toBe(1);
  await drained(api.db);
});

it("keeps the newer login's grant when an older code is exchanged later", async () => {
  const api = await boot(simulator);
  const subject = newSubject();
  const answers = jest.spyOn(ProviderHttp.prototype, 'send');
  await api.signIn('apple', apple.signIn({ subject }));
  simulator.fail('apple.token', { delayMs: 700 });
  const before = simulator.calls('apple.token');
  await api.signIn('apple', apple.signIn({ subject }));
  await eventually(() => expect(simulator.calls('apple.token')).toBe(before + 1));
  simulator.recover();
  const session = await api.signIn('apple', apple.signIn({ subject }));
  await drained(api.db);
  const newest = (await answers.mock.results.at(-1).value).body.refresh_token;
  await api.deleteMe(session);
  expect(answers.mock.calls.at(-1)[1].form.token).toBe(newest);
});

it('gives a code up after five minutes, and tells the app', async () => {
  const api = await boot(simulator);
  simulator.fail('apple.token');
  const { user } = await api.signIn('apple', apple.signIn());
  advance(6 * MINUTE);
  await drained(api.db);
  expect(api.told('exchangeAbandoned')).toMatchObject([{ provider: 'apple', userId: user.id }]);
  expect(logged()).toContain('was not exchanged');
});

it('queues the code that comes with a deletion while Apple is away', async () => {
  const api = await boot(simulator);
  const subject = newSubject();
  const session = await api.signIn('apple', { identityToken: apple.identityToken({ subject }) });
  simulator.fail('apple.token');
  const { body } = await api.deleteMe(session, apple.signIn({ subject }));
  expect([body.revocations[0].status, apple.hasConsent(subject)]).toEqual(['queued', true]);
  simulator.recover();
  await eventually(() => expect(apple.hasConsent(subject)).toBe(false));
});

it("retries from memory with a first release's store, and says what that store lacks", async () => {
  const api = await boot(simulator, { store: await firstReleaseStore() });
  expect(logged()).toContain('implement claimExchanges, hasExchange, finishExchange');
  const subject = newSubject();
  simulator.fail('apple.token');
  const { body } = await api.deleteMe(await api.signIn('apple', apple.signIn({ subject })));
  expect(body.revocations[0].status).toBe('queued');
  simulator.recover();
  await eventually(() => expect(apple.hasConsent(subject)).toBe(false));
});

describe('calls to a provider', () => {
  it('are bounded in number, and go one at a time after an outage until one is answered', async () => {
    const lane = new Lane();
    const running = [];
    for (let n = 0; n < 200; n++) lane.add(() => new Promise((end) => running.push(end)), false);
    expect(running).toHaveLength(64);
    running.splice(0).forEach((end) => end('outage'));
    await sleep(0);
    expect([running.length, lane.size]).toEqual([0, 136]);
    await eventually(() => expect(running).toHaveLength(1));
    running.pop()('answered');
    await eventually(() => expect(running).toHaveLength(64));
  });
});

it('sends no code once its lease is nearly over, when another instance may take it', async () => {
  const api = await boot(simulator);
  jest.spyOn(api.app.get(AuthStore), 'claimExchanges').mockResolvedValue([]);
  simulator.fail('apple.token');
  await api.signIn('apple', apple.signIn());
  advance(7 * SECOND);
  await sleep(100);
  const calls = simulator.calls('apple.token');
  simulator.recover();
  await sleep(1200);
  expect([simulator.calls('apple.token'), await api.db.count('exchanges')]).toEqual([calls, 1]);
});
