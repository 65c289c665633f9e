import jwt from 'jsonwebtoken';
import { Keyring } from '../../src/core/keyring.js';
import { writeRefreshToken } from '../../src/sessions/refresh-token.js';
import { newSubject, onEveryStack, sharedSimulator } from '../support/app.js';
import { claimsOf, outcome, times } from '../support/client.js';
import { advance, DAY, eventually, MINUTE, SECOND } from '../support/clock.js';

const simulator = await sharedSimulator();
const open = (api, subject) =>
  api.signIn('apple', { identityToken: simulator.apple.identityToken({ subject }) });
const refreshed = async (api, session) => {
  const answer = await api.refresh(session);
  expect(outcome(answer)).toBe('200');
  return answer.body;
};

onEveryStack(simulator, (boot) => {
  it('changes the refresh token at each use', async () => {
    const api = await boot();
    const first = await open(api);
    const answer = await api.refresh(first);
    expect(answer.headers.get('cache-control')).toBe('no-store');
    expect(Object.keys(answer.body)).toEqual([
      'accessToken',
      'tokenType',
      'expiresIn',
      'refreshToken',
    ]);
    expect(answer.body.refreshToken).not.toBe(first.refreshToken);
    expect((await api.me(answer.body)).body.id).toBe(first.user.id);
  });

  it('signs nobody out for five refreshes at once, whichever answer is kept', async () => {
    const api = await boot();
    for (const kept of [0, 4]) {
      const session = await open(api);
      const answers = await times(5, () => refreshed(api, session));
      advance(MINUTE);
      expect(outcome(await api.me(await refreshed(api, await refreshed(api, answers[kept]))))).toBe(
        '200',
      );
    }
  });

  it('forgives a lost answer, however late the retry', async () => {
    const api = await boot();
    const first = await open(api);
    await refreshed(api, first);
    advance(30 * DAY);
    await refreshed(api, await refreshed(api, first));
    // A twin of that retry arrives just after its answer was used.
    await refreshed(api, first);
  });

  it('ends the session when a token is used again after 10 s', async () => {
    const api = await boot();
    const first = await open(api);
    const third = await refreshed(api, await refreshed(api, first));
    advance(8 * SECOND);
    await refreshed(api, first);
    expect(outcome(await api.me(third))).toBe('200');
    advance(2.1 * SECOND);
    expect(outcome(await api.refresh(first))).toBe('401 refresh_token_reused');
    expect(outcome(await api.me(third))).toBe('401 unauthenticated');
    expect(outcome(await api.refresh(third))).toBe('401 refresh_token_invalid');
    const sessionId = claimsOf(first.accessToken).sid;
    expect(api.told('refreshTokenReuse')).toEqual([
      { id: expect.any(String), type: 'refreshTokenReuse', userId: first.user.id, sessionId },
    ]);
  });

  it('recognises an old token while the session is being refreshed busily', async () => {
    const api = await boot();
    const first = await open(api);
    let latest = first;
    for (let step = 0; step < 4; step++) {
      latest = await refreshed(api, latest);
      advance(4 * SECOND);
    }
    expect(outcome(await api.refresh(first))).toBe('401 refresh_token_reused');
  });

  it('refuses an altered refresh token, and lets it end nothing', async () => {
    const api = await boot();
    const session = await refreshed(api, await open(api));
    for (const at of [0, 5, 20, 52, 84]) {
      const bytes = Buffer.from(session.refreshToken, 'base64url');
      bytes[at] ^= 1;
      const altered = { refreshToken: bytes.toString('base64url') };
      expect(outcome(await api.refresh(altered))).toBe('401 refresh_token_invalid');
      await api.call('POST', '/logout', undefined, altered);
    }
    expect(outcome(await api.refresh({ refreshToken: session.accessToken }))).toBe(
      '401 refresh_token_invalid',
    );
    await refreshed(api, session);
  });

  it("makes no refresh token from the database's contents", async () => {
    const api = await boot();
    await open(api);
    const [{ id, salt }] = await api.db.sql('SELECT id, salt FROM @sessions');
    const refreshToken = writeRefreshToken(
      { id: String(id), salt, generation: 0 },
      Buffer.alloc(32),
    );
    expect(outcome(await api.refresh({ refreshToken }))).toBe('401 refresh_token_invalid');
  });

  it('expires access tokens, and sessions that go unused', async () => {
    const api = await boot({ accessTtl: '2m', refreshTtl: '1d' });
    const first = await open(api);
    expect([first.expiresIn, outcome(await api.me(first))]).toEqual([120, '200']);
    advance(2 * MINUTE);
    expect(outcome(await api.me(first))).toBe('401 unauthenticated');
    advance(0.9 * DAY);
    const second = await refreshed(api, first);
    advance(0.9 * DAY);
    const third = await refreshed(api, second);
    advance(DAY);
    expect(outcome(await api.refresh(third))).toBe('401 refresh_token_invalid');
  });

  it('refuses an access token that outlives its session', async () => {
    const api = await boot({ accessTtl: '1h', refreshTtl: '1m' });
    const session = await open(api);
    advance(MINUTE);
    expect(outcome(await api.me(session))).toBe('401 unauthenticated');
  });

  it('refuses access tokens that it did not sign', async () => {
    const api = await boot();
    const session = await open(api);
    const claims = claimsOf(session.accessToken);
    const forgeries = [
      undefined,
      session.refreshToken,
      jwt.sign(claims, '', { algorithm: 'none' }),
      jwt.sign(claims, simulator.options().secret),
      simulator.apple.identityToken({ claims }),
      (await api.call('POST', '/nonce')).body.nonce,
    ];
    for (const accessToken of forgeries)
      expect(outcome(await api.me({ accessToken }))).toBe('401 unauthenticated');
  });

  it("refuses a well-signed access token that names another user than its session's", async () => {
    const api = await boot();
    const [own, other] = await times(2, () => open(api));
    const [key] = new Keyring(simulator.options().secret, []).keys('access-token');
    const naming = ({ user }) => ({
      accessToken: jwt.sign({ ...claimsOf(own.accessToken), sub: user.id }, key),
    });
    expect(outcome(await api.me(naming(own)))).toBe('200');
    expect(outcome(await api.me(naming(other)))).toBe('401 unauthenticated');
  });

  it('logs out by bearer or by refresh token, at once', async () => {
    const api = await boot();
    const subject = newSubject();
    const [a, b, kept] = await times(3, () => open(api, subject));
    await Promise.all([a, b].map(api.me));
    expect((await api.call('POST', '/logout', a)).status).toBe(204);
    expect(outcome(await api.me(a))).toBe('401 unauthenticated');
    await api.me(b);
    const byToken = () =>
      api.call('POST', '/logout', { accessToken: 'expired' }, { refreshToken: b.refreshToken });
    expect([(await byToken()).status, (await byToken()).status]).toEqual([204, 204]);
    expect(outcome(await api.me(b))).toBe('401 unauthenticated');
    expect(outcome(await api.refresh(a))).toBe('401 refresh_token_invalid');
    expect(outcome(await api.call('POST', '/logout'))).toBe('401 unauthenticated');
    expect(outcome(await api.me(kept))).toBe('200');
  });

  it("lists and ends the user's own sessions only", async () => {
    const api = await boot();
    const subject = newSubject();
    const [other, stranger] = [await open(api, subject), await open(api)];
    const json = simulator.apple.signIn({ subject });
    const own = (
      await api.send('POST', '/auth/apple/login', { json, headers: { 'user-agent': 'Dart/3' } })
    ).body;
    const idOf = (session) => claimsOf(session.accessToken).sid;
    const time = expect.stringMatching(/^\d{4}-.*Z$/);
    expect((await api.call('GET', '/sessions', own)).body.sessions).toEqual([
      {
        id: idOf(own),
        current: true,
        provider: 'apple',
        userAgent: 'Dart/3',
        createdAt: time,
        lastUsedAt: time,
      },
      expect.objectContaining({ id: idOf(other), current: false }),
    ]);

    for (const id of [idOf(stranger), '%00']) {
      expect(outcome(await api.call('DELETE', `/sessions/${id}`, own))).toBe('404 not_found');
    }
    expect((await api.call('DELETE', `/sessions/${idOf(other)}`, own)).status).toBe(204);
    expect([(await api.me(other)).status, (await api.me(own)).status]).toEqual([401, 200]);
    const another = await open(api, subject);
    expect((await api.call('DELETE', '/sessions', own)).status).toBe(204);
    expect(
      (await Promise.all([own, another, stranger].map(api.me))).map(({ status }) => status),
    ).toEqual([401, 401, 200]);
  });

  it("honours another instance's logout within 5 s, and at once for what cannot be undone", async () => {
    const one = await boot();
    const two = await boot({}, { db: one.db });
    const sessions = await times(4, () => open(one));
    for (const session of sessions) {
      await two.me(session);
      await one.call('POST', '/logout', session);
    }
    expect(outcome(await two.deleteMe(sessions[0]))).toBe('401 unauthenticated');
    expect(outcome(await two.link(sessions[1], 'google', simulator.google.signIn()))).toBe(
      '401 unauthenticated',
    );
    expect(outcome(await two.unlink(sessions[2], 'apple'))).toBe('401 unauthenticated');
    advance(4.5 * SECOND);
    expect(outcome(await two.me(sessions[3]))).toBe('401 unauthenticated');
  });

  it('clears expired rows, and keeps a spent token while an instance with a slow clock could take it', async () => {
    const api = await boot({ refreshTtl: '1h' });
    await open(api);
    advance(DAY + 5 * MINUTE);
    await boot({}, { db: api.db });
    await eventually(async () =>
      expect([await api.db.count('sessions'), await api.db.count('spent')]).toEqual([0, 1]),
    );
    advance(15 * MINUTE);
    await boot({}, { db: api.db });
    await eventually(async () => expect(await api.db.count('spent')).toBe(0));
    expect(await api.db.count('users')).toBe(1);
  });
});
