import { newSubject, onEveryStack, sharedSimulator } from '../support/app.js';
import { outcome, times } from '../support/client.js';
import { advance, DAY, MINUTE, now, SECOND } from '../support/clock.js';

const simulator = await sharedSimulator();
const { apple, google, kakao } = simulator;
const post = (api, body) => api.call('POST', '/apple/notifications', undefined, body);
const tell = async (api, event) =>
  expect(await apple.notify(`${api.url}/auth/apple/notifications`, event)).toBe(200);
const postEvent = (api, text) =>
  api.send('POST', '/auth/kakao/notifications', {
    text,
    headers: { 'content-type': 'application/secevent+jwt' },
  });
const alive = async (api, ...sessions) =>
  (await Promise.all(sessions.map(api.me))).map(({ status }) => status === 200);

async function userWithGoogle(api, provider) {
  const person = { subject: newSubject(), email: `${newSubject()}@gmail.com` };
  const session = await api.signIn(provider, simulator[provider].signIn(person));
  const viaGoogle = await api.signIn('google', google.signIn(person));
  await alive(api, session);
  return { ...person, session, viaGoogle, id: session.user.id };
}

onEveryStack(simulator, (boot) => {
  it("ends Apple's sessions and drops its token on consent-revoked, and the person can return", async () => {
    const api = await boot();
    for (const shape of ['observed', 'documented']) {
      const { subject, session, viaGoogle, id } = await userWithGoogle(api, 'apple');
      await tell(api, { type: 'consent-revoked', subject, shape });
      expect(await alive(api, session, viaGoogle)).toEqual([false, true]);
      expect(await api.db.sql('SELECT 1 FROM @identities WHERE sealed_grant IS NOT NULL')).toEqual(
        [],
      );
      expect(api.told('notification').at(-1)).toMatchObject({
        provider: 'apple',
        name: 'consent-revoked',
        subject,
        userId: id,
      });
      expect(Object.keys(api.told('notification').at(-1).request.body)).toEqual(['payload']);
      expect(
        (await api.signIn('apple', { identityToken: apple.identityToken({ subject }) })).user.id,
      ).toBe(id);
    }
  });

  it('removes the identity on either spelling of account-deleted, once', async () => {
    const api = await boot();
    for (const [type, shape] of [
      ['account-deleted', 'documented'],
      ['account-delete', 'observed'],
    ]) {
      const { subject, session, viaGoogle } = await userWithGoogle(api, 'apple');
      const body = apple.notification({ type, subject, shape });
      expect((await times(3, () => post(api, body))).map(outcome)).toEqual(['200', '200', '200']);
      expect(await alive(api, session)).toEqual([false]);
      expect((await api.me(viaGoogle)).body.identities).toMatchObject([{ provider: 'google' }]);
    }
    expect(api.told('notification')).toHaveLength(2);
  });

  it('spares a login that came after the event', async () => {
    const api = await boot();
    for (const [type, shape] of [
      ['consent-revoked', 'documented'],
      ['account-deleted', 'observed'],
    ]) {
      const subject = newSubject();
      const earlier = await api.signIn('apple', apple.signIn({ subject }));
      const late = apple.notification({ type, subject, shape });
      advance(2 * SECOND);
      const later = await api.signIn('apple', apple.signIn({ subject }));
      await post(api, late);
      expect(await alive(api, earlier, later)).toEqual([false, true]);
      expect((await api.deleteMe(later)).body.revocations).toEqual([
        { provider: 'apple', status: 'revoked' },
      ]);
    }
  });

  it('spares no identity for having been imported after the event', async () => {
    const api = await boot();
    const subject = newSubject();
    const occurredAt = new Date(Date.now() - MINUTE);
    await api.auth.importUsers([{ userId: 'moved', provider: 'apple', subject }]);
    await tell(api, { type: 'account-deleted', subject, occurredAt });
    expect((await api.auth.findUser('moved')).identities).toEqual([]);
  });

  it('records whether mail is forwarded, by the time of the event', async () => {
    const api = await boot();
    const subject = newSubject();
    const session = await api.signIn('apple', apple.signIn({ subject, hideEmail: true }));
    const forwarding = async () => (await api.me(session)).body.identities[0].emailForwarding;
    await tell(api, { type: 'email-disabled', subject });
    expect(await forwarding()).toBe(false);
    await tell(api, { type: 'email-enabled', subject, occurredAt: new Date(Date.now() - MINUTE) });
    await api.signIn('apple', apple.signIn({ subject }));
    expect(await forwarding()).toBe(false);
    await tell(api, { type: 'email-enabled', subject });
    expect(await forwarding()).toBe(true);
  });

  it('keeps and reports a user with no identity, or deletes them when told to', async () => {
    const failing = { beforeDelete: () => Promise.reject(new Error('no')) };
    const cases = [
      [{}, 'orphaned', 1],
      [{ deleteOrphanedUsers: true }, 'delete', 0],
      [{ deleteOrphanedUsers: true, hooks: failing }, 'orphaned', 1],
    ];
    for (const [options, type, users] of cases) {
      const api = await boot(options);
      const subject = newSubject();
      const session = await api.signIn('apple', apple.signIn({ subject }));
      await tell(api, { type: 'account-deleted', subject });
      expect(api.events.slice(2)).toMatchObject([
        { type: 'notification' },
        { type, user: { id: session.user.id } },
      ]);
      expect(await Promise.all(['users', 'identities', 'sessions'].map(api.db.count))).toEqual([
        users,
        0,
        0,
      ]);
    }
  });

  it('ends every session of a user who is left with no identity', async () => {
    const api = await boot();
    const session = await api.signIn('google', simulator.google.signIn());
    const subject = newSubject();
    await api.link(session, 'apple', apple.signIn({ subject }));
    await api.unlink(session, 'google');
    await tell(api, { type: 'account-deleted', subject });
    expect(await alive(api, session)).toEqual([false]);
  });

  it('answers 200 to unknown types and subjects, and tells the hook', async () => {
    const api = await boot();
    const { subject, session, id } = await userWithGoogle(api, 'apple');
    await tell(api, { type: 'something-new', subject });
    await tell(api, { type: 'account-deleted', subject: 'nobody' });
    expect(api.told('notification')).toMatchObject([
      { name: 'something-new', userId: id },
      { userId: null },
    ]);
    expect(await alive(api, session)).toEqual([true]);
  });

  it("refuses Apple notifications that are forged, another app's, stale or login tokens", async () => {
    const api = await boot();
    const { subject, session } = await userWithGoogle(api, 'apple');
    const event = (overrides) =>
      apple.notification({ type: 'account-deleted', subject, ...overrides });
    const old = Math.floor((Date.now() - 31 * DAY) / SECOND);
    const cases = [
      [event({ forged: true }), '401 signature_invalid'],
      [event({ claims: { aud: 'com.example.other' } }), '401 audience_mismatch'],
      [event({ claims: { iss: 'https://example.com' } }), '401 issuer_mismatch'],
      [event({ claims: { exp: old } }), '401 token_expired'],
      [event({ shape: 'documented', claims: { iat: old } }), '401 token_expired'],
      [{ payload: apple.identityToken({ subject }) }, '401 token_malformed'],
      [{}, '400 invalid_request'],
    ];
    for (const [body, expected] of cases) expect(outcome(await post(api, body))).toBe(expected);
    expect([await alive(api, session), api.told('notification')]).toEqual([[true], []]);
  });

  it("applies Kakao's unlink webhook, by POST and by GET", async () => {
    const api = await boot();
    const url = `${api.url}/auth/kakao/notifications/unlink`;
    const { subject, session, viaGoogle } = await userWithGoogle(api, 'kakao');
    expect(await kakao.unlink(url, { subject })).toBe(200);
    expect(await alive(api, session, viaGoogle)).toEqual([false, true]);
    expect((await api.me(viaGoogle)).body.identities).toHaveLength(2);

    const query = new URLSearchParams({
      app_id: kakao.appId,
      user_id: subject,
      referrer_type: 'ACCOUNT_DELETE',
    });
    const headers = { authorization: `KakaoAK ${kakao.adminKey}` };
    expect((await api.send('GET', `${url}?${query}`, { headers })).status).toBe(200);
    expect((await api.me(viaGoogle)).body.identities).toMatchObject([{ provider: 'google' }]);
    expect(await kakao.unlink(url, { subject: '1' })).toBe(200);
  });

  it('refuses an unlink webhook without the admin key, or for another app', async () => {
    const api = await boot();
    const { subject, session } = await userWithGoogle(api, 'kakao');
    const send = (authorization, app_id) =>
      api.send('POST', '/auth/kakao/notifications/unlink', {
        form: { app_id, user_id: subject },
        headers: { authorization },
      });
    for (const key of ['', 'KakaoAK', `KakaoAK ${kakao.restApiKey}`, `Bearer ${kakao.adminKey}`]) {
      expect(outcome(await send(key, kakao.appId))).toBe('401 unauthenticated');
    }
    expect(outcome(await send(`KakaoAK ${kakao.adminKey}`, '7'))).toBe('401 audience_mismatch');
    expect(await alive(api, session)).toEqual([true]);
  });

  it("applies Kakao's signed events by their type, once", async () => {
    const api = await boot();
    const cases = [
      [{ type: 'oauth/user-linked' }, true, 2],
      [{ type: 'oauth/user-unlinked', reason: 'UNLINK_FROM_APPS' }, false, 2],
      [{ type: 'oauth/user-unlinked', reason: 'ACCOUNT_DELETE' }, false, 1],
      [{ type: 'risc/sessions-revoked', claims: { sub: undefined } }, false, 2],
      [{ type: 'risc/account-purged' }, false, 1],
    ];
    for (const [event, isAlive, identities] of cases) {
      const { subject, session, viaGoogle } = await userWithGoogle(api, 'kakao');
      const token = kakao.event({ ...event, subject });
      expect((await times(2, () => postEvent(api, token))).map(outcome)).toEqual(['202', '202']);
      expect([
        event,
        await alive(api, session),
        (await api.me(viaGoogle)).body.identities.length,
      ]).toEqual([event, [isAlive], identities]);
    }
    expect(api.told('notification')).toHaveLength(cases.length);
  });

  it('stops linking by an address that Kakao reports as recycled', async () => {
    const api = await boot();
    const person = { subject: newSubject(), email: 'recycled@gmail.com' };
    await api.signIn('kakao', kakao.signIn(person));
    const url = `${api.url}/auth/kakao/notifications`;
    expect(
      await kakao.notify(url, { type: 'risc/identifier-recycled', subject: person.subject }),
    ).toBe(202);
    expect((await api.signIn('google', google.signIn(person))).isNewUser).toBe(true);
  });

  it('lets no token from before an event undo it', async () => {
    const api = await boot();
    const url = `${api.url}/auth/kakao/notifications`;
    for (const type of ['risc/credential-compromise', 'risc/identifier-recycled']) {
      const person = { subject: newSubject(), email: `${newSubject()}@gmail.com` };
      const old = kakao.signIn(person);
      const { user } = await api.signIn('kakao', old);
      advance(2 * MINUTE);
      await kakao.notify(url, { type, subject: person.subject });
      await kakao.notify(url, { type, subject: person.subject, claims: { toe: now() - 3600 } });
      expect(outcome(await api.login('kakao', old))).toBe('401 token_rejected');
      await expect(api.auth.link(user.id, 'kakao', old)).rejects.toMatchObject({
        code: 'token_rejected',
      });
      expect((await api.signIn('kakao', kakao.signIn(person))).user).toEqual(user);
    }

    const subject = newSubject();
    const unspent = apple.signIn({ subject });
    await api.signIn('apple', apple.signIn({ subject }));
    advance(2 * MINUTE);
    await tell(api, { type: 'consent-revoked', subject, occurredAt: new Date(Date.now() + DAY) });
    expect(outcome(await api.login('apple', unspent))).toBe('401 token_rejected');
    await api.signIn('apple', apple.signIn({ subject }));
  });

  it('distrusts a recycled address although a login overtook the event', async () => {
    const api = await boot();
    const person = { subject: newSubject(), email: 'overtaken@gmail.com' };
    const credential = kakao.signIn(person);
    const late = kakao.event({ type: 'risc/identifier-recycled', subject: person.subject });
    advance(2 * SECOND);
    await api.signIn('kakao', credential);
    await postEvent(api, late);
    expect((await api.signIn('google', google.signIn(person))).isNewUser).toBe(true);
  });

  it("refuses a bad event in Kakao's own form", async () => {
    const api = await boot();
    const event = (overrides) =>
      kakao.event({ type: 'risc/account-purged', subject: '1', ...overrides });
    const cases = [
      [event({ forged: true }), 'invalid_key'],
      [event({ claims: { iss: 'https://example.com' } }), 'invalid_issuer'],
      [event({ claims: { aud: 'other', app_id: '7654321' } }), 'invalid_audience'],
      [kakao.signIn().idToken, 'invalid_request'],
      ['x'.repeat(40_000), 'invalid_request'],
    ];
    for (const [token, err] of cases) {
      expect(await postEvent(api, token)).toMatchObject({
        status: 400,
        body: { err, description: expect.any(String) },
      });
    }
  });
});
