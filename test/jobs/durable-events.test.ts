import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { jest } from '@jest/globals';
import { AuthStore } from 'nestjs-apple-auth';
import { boot, firstReleaseStore, newSubject, sharedSimulator } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { outcome, times } from '../support/client.js';
import { advance, DAY, eventually, HOUR, MINUTE, SECOND } from '../support/clock.js';
import { logged, logs } from '../support/logs.js';
import { bootStill, databaseOf, listener, never, onEveryDatabase, runAfter } from './support.js';

const simulator = await sharedSimulator();
const { apple, google, kakao } = simulator;
const start = ({ hooks }, setting, options) =>
  bootStill(simulator, { durableEvents: true, hooks, ...options }, setting);

onEveryDatabase((database) => {
  it('keeps an event encrypted until the hook returns, and then erases it', async () => {
    const app = listener(() => true);
    const api = await start(app, { database });
    const email = 'ann@example.com';
    const session = await api.signIn('google', google.signIn({ email }));
    expect(outcome(await api.deleteMe(session))).toBe('200');
    const rows = await api.db.sql("SELECT * FROM @jobs WHERE kind = 'event'");
    const decoded = rows.map(({ payload }) => Buffer.from(payload, 'base64url'));
    expect(rows).toHaveLength(2);
    for (const secret of [email, session.user.id])
      expect(JSON.stringify(rows) + decoded.join()).not.toContain(secret);

    expect(await runAfter(2 * SECOND, api)).toEqual({ done: 0, left: 2 });
    app.fails = () => false;
    expect(await runAfter(MINUTE, api)).toEqual({ done: 2, left: 0 });
    const signUps = app.tried.filter(({ type }) => type === 'signUp');
    expect(signUps.length).toBeGreaterThan(2);
    for (const again of signUps) expect(again).toEqual(signUps[0]);
    expect(app.heard).toMatchObject([{ type: 'signUp' }, { type: 'delete', user: { email } }]);
    expect(new Set(app.tried.map(({ id }) => id)).size).toBe(2);
    expect(await api.db.count('jobs')).toBe(0);
  });

  it("tells a user's events in order, across instances, and holds up nobody else's", async () => {
    const app = listener(({ user }) => user.email === 'stuck@example.com');
    const one = await start(app, { database });
    const two = await start(app, { db: one.db });
    const session = await one.signIn('google', google.signIn({ email: 'stuck@example.com' }));
    const { id } = session.user;
    app.fails = ({ type, user }) => type === 'signUp' && user.id === id;
    await two.link(session, 'kakao', kakao.signIn());
    await one.unlink(session, 'kakao');
    await two.auth.suspendUser(id);
    await one.auth.resumeUser(id);
    const other = await two.signIn('google', google.signIn());
    await runAfter(MINUTE, two);
    expect([app.typesOf(id), app.typesOf(other.user.id)]).toEqual([[], ['signUp']]);

    app.fails = () => false;
    await Promise.all([runAfter(MINUTE, one), runAfter(0, two)]);
    expect(app.typesOf(id)).toEqual(['signUp', 'link', 'unlink', 'suspend', 'resume']);
  });

  it('tells a deletion before the sign-up that takes its id again', async () => {
    const app = listener(({ type }) => type === 'delete');
    const newUserId = jest.fn();
    const api = await start({ hooks: { ...app.hooks, newUserId } }, { database });
    // At one instant, so that the id looks as if it had just been made.
    jest.spyOn(Date, 'now').mockReturnValue(Date.now());
    const { id } = (await api.signIn('google', google.signIn())).user;
    newUserId.mockReturnValue(id);
    await api.auth.deleteUser(id);
    expect((await api.signIn('google', google.signIn())).user.id).toBe(id);
    expect(app.typesOf(id)).toEqual(['signUp']);
    app.fails = () => false;
    await runAfter(MINUTE, api);
    expect(app.typesOf(id)).toEqual(['signUp', 'delete', 'signUp']);
  });

  it('shows the backlog in status() and on its channel', async () => {
    const messages = [];
    const note = (message) => messages.push(message);
    subscribe('nestjs-apple-auth:events', note);
    afterTest(() => unsubscribe('nestjs-apple-auth:events', note));
    const app = listener(() => true);
    const api = await start(app, { database });
    const empty = { queuedEvents: 0, oldestEventAgeSeconds: null };
    expect(await api.auth.status()).toMatchObject(empty);
    await api.signIn('google', google.signIn());
    advance(HOUR);
    await api.signIn('google', google.signIn());
    await runAfter(0, api);
    for (const backlog of [messages.at(-1), await api.auth.status()]) {
      expect(backlog.queuedEvents).toBe(2);
      expect(Math.floor(backlog.oldestEventAgeSeconds / 60)).toBe(60);
    }
    app.fails = () => false;
    await runAfter(HOUR, api);
    expect(await api.auth.status()).toMatchObject(empty);
  });

  it('tells nothing of a write that did not commit', async () => {
    const app = listener();
    const api = await start(app, { database });
    const credential = google.signIn();
    await times(6, () => api.login('google', credential));
    await runAfter(MINUTE, api);
    expect(app.tried.map(({ type }) => type)).toEqual(['signUp']);
  });
});

it('gives request, profile and accessToken with the first telling only, and a Date with each', async () => {
  const app = listener(() => true);
  const api = await start(app);
  const subject = newSubject();
  const { accessToken } = kakao.signIn({ subject });
  await api.signIn('kakao', { accessToken });
  const occurredAt = new Date(Math.floor(Date.now() / SECOND) * SECOND - 1);
  const event = { type: 'risc/sessions-revoked', subject, occurredAt };
  await kakao.notify(`${api.url}/auth/kakao/notifications`, event);
  app.fails = () => false;
  await runAfter(MINUTE, api);
  const secrets = (told) => [told.request?.ip, told.profile?.id, told.accessToken];
  expect(secrets(app.tried[0])).toEqual(['127.0.0.1', subject, accessToken]);
  expect(secrets(app.heard[0])).toEqual([undefined, undefined, undefined]);
  expect(app.heard[1].occurredAt).toStrictEqual(occurredAt);
});

it('gives an event up after three days, says what was lost, and goes on to the next', async () => {
  const app = listener(({ type }) => type === 'unlink');
  const api = await start(app);
  const subject = newSubject();
  const session = await api.signIn('google', google.signIn({ email: 'ann@example.com' }));
  await api.link(session, 'kakao', kakao.signIn({ subject }));
  await api.unlink(session, 'kakao');
  await api.auth.suspendUser(session.user.id);
  expect(await runAfter(3 * DAY - 2 * HOUR, api)).toEqual({ done: 0, left: 2 });
  expect(await runAfter(2 * HOUR, api)).toEqual({ done: 1, left: 0 });
  expect(app.typesOf(session.user.id)).toEqual(['signUp', 'link', 'suspend']);
  const [line, ...more] = logs.filter((text) => text.includes('given up'));
  const { id } = app.tried.find(({ type }) => type === 'unlink');
  for (const fact of [id, 'unlink', session.user.id, 'kakao', subject, 'mail server is away'])
    expect(line).toContain(fact);
  expect([more, logged().includes('ann@example.com')]).toEqual([[], false]);
});

it('orders a merge under the kept user', async () => {
  const app = listener(({ type }) => type === 'signUp');
  const api = await start(app);
  const kept = await api.signIn('google', google.signIn());
  const merged = await api.auth.startSession({ userId: 'other', method: 'password' });
  await api.auth.mergeUsers({ keep: kept.user.id, absorb: merged.user.id });
  expect(app.heard).toEqual([]);
  app.fails = () => false;
  await runAfter(MINUTE, api);
  expect(app.typesOf(kept.user.id)).toEqual(['signUp', 'merge']);
});

it('has another instance tell an event whose first telling never ends', async () => {
  const stuck = listener(never);
  const one = await boot(simulator, { durableEvents: true, hooks: stuck.hooks });
  jest.spyOn(one.app.get(AuthStore), 'claimJobs').mockResolvedValue([]);
  await apple.notify(`${one.url}/auth/apple/notifications`, {
    type: 'email-disabled',
    subject: '1',
  });
  await eventually(() => expect(stuck.tried).toHaveLength(1));
  const app = listener();
  const two = await start(app, { db: one.db });
  expect(await runAfter(0, two)).toEqual({ done: 0, left: 1 });
  expect(await runAfter(13 * SECOND, two)).toEqual({ done: 1, left: 0 });
  expect(app.heard).toEqual(stuck.tried);
});

it('leaves an event to the instances that have the hook, at once', async () => {
  const one = await start({ hooks: { onEvent: undefined } });
  const { user } = await one.signIn('google', google.signIn());
  expect(await runAfter(0, one)).toEqual({ done: 0, left: 1 });
  const app = listener();
  await runAfter(0, await start(app, { db: one.db }));
  expect(app.typesOf(user.id)).toEqual(['signUp']);
});

it('writes no more for a returning login, and gives its event an id', async () => {
  const writes = async (durableEvents) => {
    const api = await bootStill(simulator, { durableEvents });
    const subject = newSubject();
    await api.signIn('google', google.signIn({ subject }));
    const transact = jest.spyOn(await databaseOf(api), 'transact');
    await api.signIn('google', google.signIn({ subject }));
    expect(api.told('login').at(-1).id).toMatch(/^[\da-f-]{36}$/);
    const steps = transact.mock.calls.map(([all]) => all.map(({ sql }) => sql));
    return JSON.stringify(steps).replaceAll(api.db.options.tablePrefix, '');
  };
  const plain = await writes(false);
  expect(plain).toContain('INSERT INTO sessions');
  expect(await writes(true)).toBe(plain);
});

it.each(['durableEvents', 'serverless'])(
  'refuses %s at boot with a store that cannot hold jobs',
  async (option) => {
    await expect(
      boot(simulator, { store: await firstReleaseStore(), [option]: true }),
    ).rejects.toThrow(new RegExp(`${option} needs your AuthStore to implement .*claimJobs`));
  },
);
