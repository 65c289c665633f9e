import { jest } from '@jest/globals';
import { AuthError, AuthStore, naver } from 'nestjs-apple-auth';
import { boot, newSubject, sharedSimulator } from '../support/app.js';
import { outcome } from '../support/client.js';
import { advance, DAY, MINUTE, SECOND } from '../support/clock.js';
import { logged } from '../support/logs.js';
import { bootStill, onEveryDatabase, runAfter } from './support.js';

const simulator = await sharedSimulator();
const { apple, google, kakao } = simulator;
const asked = () => simulator.calls('kakao.userInfo');
const webhook = (api, subject) =>
  kakao.unlink(`${api.url}/auth/kakao/notifications/unlink`, { subject });
const signedEvent = (api, subject, type = 'oauth/user-unlinked') =>
  kakao.notify(`${api.url}/auth/kakao/notifications`, { type, subject });
const breakStore = (api, method) =>
  jest
    .spyOn(api.app.get(AuthStore), method)
    .mockRejectedValue(new AuthError('storage_unavailable'));

onEveryDatabase((database) => {
  it("stores Kakao's first request, encrypted, for any instance to make", async () => {
    const one = await bootStill(simulator, {}, { database });
    const credential = kakao.signIn();
    simulator.fail('kakao.userInfo');
    await one.signIn('kakao', credential);
    const [{ payload }] = await one.db.sql('SELECT payload FROM @jobs');
    expect(payload + Buffer.from(payload, 'base64url')).not.toContain(credential.accessToken);
    const two = await bootStill(simulator, {}, { db: one.db });
    await one.close();
    simulator.recover();
    const before = asked();
    expect([await runAfter(MINUTE, two), asked() - before]).toEqual([{ done: 1, left: 0 }, 1]);
  });

  it('stores an unlink that could not be applied, and spares a login that came after it', async () => {
    const one = await bootStill(simulator, {}, { database });
    const subject = newSubject();
    const earlier = await one.signIn('kakao', kakao.signIn({ subject }));
    const two = await bootStill(simulator, {}, { db: one.db });
    jest.spyOn(two.app.get(AuthStore), 'claimJobs').mockResolvedValue([]);
    const broken = breakStore(one, 'findAccountByIdentity');
    expect([await webhook(one, subject), await one.db.count('jobs')]).toEqual([200, 1]);
    broken.mockRestore();
    advance(2 * MINUTE);
    const later = await two.signIn('kakao', kakao.signIn({ subject }));
    expect(await runAfter(0, one)).toEqual({ done: 1, left: 0 });
    const refreshes = [await one.refresh(earlier), await one.refresh(later)];
    expect(refreshes.map(({ status }) => status)).toEqual([401, 200]);
    expect(one.told('notification')).toMatchObject([{ name: 'unlink', userId: later.user.id }]);
  });

  it('with eraseOnUnlink, keeps nothing that Kakao gave', async () => {
    const api = await bootStill(simulator, { eraseOnUnlink: ['kakao'] }, { database });
    for (const unlink of [webhook, signedEvent]) {
      const person = { subject: newSubject(), email: 'min@example.com', nickname: 'Minji Kim' };
      const session = await api.signIn('kakao', kakao.signIn(person));
      expect(await api.db.dump()).toContain('Minji Kim');
      await unlink(api, person.subject);
      for (const fact of Object.values(person)) expect(await api.db.dump()).not.toContain(fact);
      expect((await api.refresh(session)).status).toBe(401);
      expect(api.told('orphaned').at(-1).user).toMatchObject({ id: session.user.id, name: null });
    }
  });
});

describe("Kakao's first request", () => {
  it.each([webhook, signedEvent])('is made again after an unlink, once: %p', async (unlink) => {
    const api = await bootStill(simulator);
    const subject = newSubject();
    const requestsOfLogin = async () => {
      const before = asked();
      advance(2 * SECOND);
      await api.signIn('kakao', kakao.signIn({ subject }));
      return asked() - before;
    };
    expect([await requestsOfLogin(), await requestsOfLogin()]).toEqual([1, 0]);
    await unlink(api, subject);
    expect([await requestsOfLogin(), await requestsOfLogin()]).toEqual([1, 0]);
  });

  it('is given up with an error that names the user, once the token has expired', async () => {
    const api = await bootStill(simulator);
    simulator.fail('kakao.userInfo');
    const { user } = await api.signIn('kakao', kakao.signIn());
    simulator.fail('kakao.userInfo', { status: 401, body: { code: -401 } });
    expect(await runAfter(MINUTE, api)).toEqual({ done: 0, left: 0 });
    expect(logged()).toContain(`may unlink user ${user.id}`);
  });
});

describe('an unlink that comes while the database is away', () => {
  async function unlinkInOutage(options) {
    const api = await boot(simulator, options);
    const subject = newSubject();
    const session = await api.signIn('kakao', {
      accessToken: kakao.signIn({ subject }).accessToken,
    });
    const outage = breakStore(api, 'commit');
    return { api, subject, session, outage, status: await webhook(api, subject) };
  }

  it('waits in memory', async () => {
    const { api, session, outage, status } = await unlinkInOutage();
    outage.mockRestore();
    await runAfter(10 * MINUTE, api);
    expect([status, (await api.refresh(session)).status]).toEqual([200, 401]);
  });

  it('is logged as lost after a day', async () => {
    const { api, subject } = await unlinkInOutage();
    await runAfter(DAY, api);
    expect(logged()).toContain(`about ${subject} is lost`);
  });

  it('is logged as lost when the app closes', async () => {
    const { api, subject } = await unlinkInOutage();
    await api.close();
    expect(logged()).toMatch(new RegExp(`${subject}.* is lost, as the app closed`));
  });

  it('is not answered with 200 by a process that may freeze', async () => {
    expect((await unlinkInOutage({ serverless: true })).status).toBe(503);
  });
});

describe('eraseOnUnlink', () => {
  const providersOf = async (api, { user }) =>
    (await api.auth.findUser(user.id)).identities.map(({ provider }) => provider);

  it('removes that identity alone, at a disconnect alone, and refuses its earlier tokens', async () => {
    const api = await bootStill(simulator, { eraseOnUnlink: ['kakao'] });
    const subject = newSubject();
    const session = await api.signIn('apple', apple.signIn({ subject, givenName: 'Ann' }));
    await api.link(session, 'kakao', kakao.signIn({ subject }));
    const { idToken } = kakao.signIn({ subject });
    advance(2 * MINUTE);
    await signedEvent(api, subject, 'risc/sessions-revoked');
    await apple.notify(`${api.url}/auth/apple/notifications`, { type: 'consent-revoked', subject });
    expect(await providersOf(api, session)).toEqual(['apple', 'kakao']);
    await webhook(api, subject);
    expect(await providersOf(api, session)).toEqual(['apple']);
    expect((await api.auth.findUser(session.user.id)).givenName).toBe('Ann');
    expect(outcome(await api.login('kakao', { idToken }))).toBe('401 token_rejected');
  });

  it('deletes the user with deleteOrphanedUsers', async () => {
    const api = await bootStill(simulator, { eraseOnUnlink: ['kakao'], deleteOrphanedUsers: true });
    const subject = newSubject();
    await api.signIn('kakao', kakao.signIn({ subject }));
    await webhook(api, subject);
    expect([await api.db.count('users'), api.told('delete').length]).toEqual([0, 1]);
  });

  it.each([
    [['kakao'], ['google', 'naver']],
    [['naver'], ['google']],
  ])("%p leaves %p after NAVER's callback", async (eraseOnUnlink, left) => {
    const providers = [naver(simulator.naver.options())];
    const api = await bootStill(simulator, { eraseOnUnlink, providers });
    const subject = newSubject();
    const session = await api.signIn('google', google.signIn());
    await api.link(session, 'naver', simulator.naver.signIn({ subject }));
    advance(2 * SECOND);
    await simulator.naver.disconnect(`${api.url}/auth/naver/notifications`, { subject });
    expect(await providersOf(api, session)).toEqual(left);
  });

  it('refuses a name that is no provider', async () => {
    await expect(boot(simulator, { eraseOnUnlink: ['kakoa'] })).rejects.toThrow('eraseOnUnlink');
  });
});
