import { setTimeout as sleep } from 'node:timers/promises';
import { jest } from '@jest/globals';
import { AuthStore } from 'nestjs-apple-auth';
import { Changes } from '../../src/changes/changes.js';
import { boot, newSubject, sharedSimulator } from '../support/app.js';
import { times } from '../support/client.js';
import { advance, DAY, eventually, MINUTE, SECOND } from '../support/clock.js';
import { logged } from '../support/logs.js';
import { bootStill, listener, never, onEveryDatabase, runAfter } from './support.js';

const simulator = await sharedSimulator();
const { apple, google, kakao } = simulator;
const grants = async ({ db }) =>
  (await db.sql('SELECT subject FROM @identities WHERE sealed_grant IS NOT NULL')).map(
    ({ subject }) => String(subject),
  );

/** Signs in while Apple is away, which leaves the code in its queue. */
async function queueCode(api, more) {
  const subject = newSubject();
  simulator.fail('apple.token');
  await api.signIn('apple', { ...apple.signIn({ subject }), ...more });
  simulator.recover();
  return subject;
}

describe.each([
  ['hangs', never],
  ['throws', () => true],
])('with a hook that %s on exchangeAbandoned', (_how, fault) => {
  it('exchanges the live code behind an expired one, and tells each loss once', async () => {
    const quiet = await bootStill(simulator);
    await queueCode(quiet);
    await quiet.db.sql(`UPDATE @exchanges SET created_at = created_at - ${6 * MINUTE}`);
    jest.spyOn(quiet.app.get(AuthStore), 'claimExchanges').mockResolvedValue([]);
    await queueCode(quiet, { authorizationCode: 'refused' });
    const live = await queueCode(quiet);

    const app = listener(fault);
    const api = await boot(simulator, { hooks: app.hooks }, { db: quiet.db });
    expect(await runAfter(SECOND, api)).toMatchObject({ left: 0 });
    await runAfter(13 * SECOND, api);
    expect(await grants(api)).toEqual([live]);
    expect(app.tried.map(({ type }) => type)).toEqual(['exchangeAbandoned', 'exchangeAbandoned']);
  });
});

it("tells a user's event, and exchanges a code, behind hundreds of hooks that hang", async () => {
  const failing = listener(() => true);
  const quiet = await bootStill(simulator, { durableEvents: true, hooks: failing.hooks });
  const store = (userId) =>
    quiet.app.get(Changes).commit({ events: [{ type: 'suspend', user: { id: userId } }] });
  await times(300, (n) => store(`stuck ${n}`));
  await store('fine');
  const subject = await queueCode(quiet);

  const app = listener(({ user }) => user.id.startsWith('stuck') && never());
  advance(MINUTE);
  const api = await boot(simulator, { durableEvents: true, hooks: app.hooks }, { db: quiet.db });
  await eventually(() => expect(app.tried.length).toBeGreaterThan(0));
  // A request's own event does not queue behind them.
  const { user } = await api.auth.login('google', google.signIn());
  expect(app.typesOf(user.id)).toEqual(['signUp']);
  await eventually(() => expect(app.typesOf('fine')).toEqual(['suspend']), 9 * SECOND);
  expect(await grants(api)).toEqual([subject]);
});

onEveryDatabase((database) => {
  it('passes over jobs that cannot be read, and gives them up in the end', async () => {
    const app = listener(() => true);
    const api = await bootStill(simulator, { durableEvents: true, hooks: app.hooks }, { database });
    const subject = await queueCode(api);
    const now = Date.now();
    const rows = (first) =>
      ['', 'not sealed', 'A'.repeat(200)]
        .map((payload, n) => `('${first}${n}', '${first}', '${payload}', 1, ${now}, 1)`)
        .join();
    const columns = 'payload, attempts, created_at, due_at';
    for (const kind of ['event', 'greeting', 'notice', 'parcel'])
      await api.db.sql(`INSERT INTO @jobs (id, kind, ${columns}) VALUES ${rows(kind)}`);
    await api.db.sql(`INSERT INTO @revocations (id, provider, ${columns}) VALUES ${rows('apple')}`);
    await api.db.sql(
      `INSERT INTO @exchanges (id, provider, ${columns}, owner) VALUES ('x', 'apple', '?', 1, ${now}, 1, 'o')`,
    );
    // A later release's kind is not ours to judge.
    await api.db.sql(`INSERT INTO @jobs (id, kind, ${columns}) VALUES ${rows('later')}`);

    app.fails = () => false;
    expect(await runAfter(2 * SECOND, api)).toEqual({ done: 2, left: 16 });
    expect([await grants(api), app.heard.length]).toEqual([[subject], 1]);
    expect(logged()).toContain('AUTH_PREVIOUS_SECRETS');
    expect(await runAfter(3 * DAY, api)).toMatchObject({ left: 0 });
    expect(
      app.heard
        .slice(1)
        .map(({ type }) => type)
        .sort(),
    ).toEqual(['exchangeAbandoned', ...Array(3).fill('revocationAbandoned')]);
    expect(await api.db.count('jobs')).toBe(3);
  });
});

it("revokes at Apple while Kakao's revocations hang", async () => {
  const api = await boot(simulator);
  const signUp = () => api.auth.login('kakao', { accessToken: kakao.signIn().accessToken });
  const people = await times(64, signUp);
  const session = await api.signIn('apple', apple.signIn());
  const before = simulator.calls('kakao.unlink');
  simulator.fail('kakao.unlink', { delayMs: 1500 });
  let answered = 0;
  const hanging = people.map(({ user }) => api.auth.deleteUser(user.id).then(() => answered++));
  await eventually(() => expect(simulator.calls('kakao.unlink')).toBe(before + 64));
  expect([(await api.deleteMe(session)).body.revocations[0].status, answered]).toEqual([
    'revoked',
    0,
  ]);
  await Promise.all(hanging);
});

describe('runJobs', () => {
  it('does the jobs while the deletion of a guest hangs, and returns at its limit', async () => {
    const app = listener(() => true);
    const hooks = { ...app.hooks, beforeDelete: never };
    const api = await bootStill(simulator, { durableEvents: true, guests: true, hooks });
    await api.call('POST', '/guest', undefined, {});
    await api.signIn('google', google.signIn());
    app.fails = () => false;
    expect(await runAfter(400 * DAY, api, 1500)).toEqual({ done: 1, left: 0 });
  });

  it('begins no job once its time is up, and leaves those due', async () => {
    const app = listener(() => true);
    const api = await bootStill(simulator, { durableEvents: true, hooks: app.hooks });
    const events = (n) => [{ type: 'suspend', user: { id: String(n) } }];
    await times(250, (n) => api.app.get(Changes).commit({ events: events(n) }));
    app.fails = () => sleep(240);
    await runAfter(MINUTE, api, 400);
    const begun = app.tried.length;
    await sleep(700);
    expect(app.tried).toHaveLength(begun);
    app.fails = () => false;
    expect(await runAfter(SECOND, api)).toMatchObject({ left: 0 });
    expect(app.heard).toHaveLength(250);
  });

  it('clears expired rows and idle guests', async () => {
    const api = await bootStill(simulator, { guests: true });
    await api.call('POST', '/guest', undefined, {});
    await api.signIn('google', google.signIn());
    await runAfter(400 * DAY, api);
    const counts = await Promise.all(['users', 'sessions', 'spent'].map(api.db.count));
    expect([counts, api.told('delete').length]).toEqual([[1, 0, 0], 1]);
  });

  it('refuses a time limit that is no positive whole number', async () => {
    const api = await bootStill(simulator);
    for (const timeLimit of [0, -1, 1.5, '1000', NaN])
      await expect(api.auth.runJobs({ timeLimit })).rejects.toThrow('timeLimit');
  });
});
