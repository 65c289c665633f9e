import { readFileSync } from 'node:fs';
import { jest } from '@jest/globals';
import { naver } from 'nestjs-apple-auth';
import { ProviderHttp } from '../../src/outbound/provider-http.js';
import { MIGRATIONS } from '../../src/storage/sql/schema/migrations.js';
import { boot, sharedSimulator } from '../support/app.js';
import { outcome } from '../support/client.js';
import { advance, eventually, MINUTE, setClock } from '../support/clock.js';
import { DATABASES, describeOn, newDatabase } from '../support/databases.js';

// `formats/<version>.json` is a database as that version wrote it against the simulator, with what
// its clients, the app and the providers held at that moment. These files never change: a new version
// adds one. The clock is set to that moment, so nothing in them expires.

const simulator = await sharedSimulator();
const versions = MIGRATIONS.map((_, place) => place + 1);

async function restore(kind, { schema, rows }) {
  const db = newDatabase(kind);
  await db.using(async (database) => {
    const run = (sql, values) =>
      database.execute({ sql: sql.replaceAll(/@(?!alteration)/g, db.options.tablePrefix), values });
    await run('CREATE TABLE @migrations (version INTEGER PRIMARY KEY, applied_at BIGINT NOT NULL)');
    for (const sql of schema[kind]) await run(sql);
    for (const [table, records] of Object.entries(rows)) {
      for (const record of records) {
        // The database counts `seq` itself, and the rows are in its order.
        const columns = Object.keys(record).filter((column) => column !== 'seq');
        const values = columns.map((column) => record[column]);
        const marks = columns.map(() => '?');
        await run(`INSERT INTO @${table} (${columns}) VALUES (${marks})`, values);
      }
    }
  });
  return db;
}

/** Gives the tokens that Apple has been asked to revoke. */
function watchRevocations() {
  const requests = jest.spyOn(globalThis, 'fetch');
  return () =>
    requests.mock.calls
      .filter(([url]) => url.endsWith('/auth/revoke'))
      .map(([, { body }]) => body.get('token'));
}

describe.each(versions)('format version %i', (version) => {
  const stored = JSON.parse(readFileSync(new URL(`../formats/${version}.json`, import.meta.url)));
  const { clients, app, apple, kakao } = stored;

  async function open(kind, options, after = MINUTE) {
    setClock(stored.writtenAt + after);
    simulator.fail('apple.keys', { status: 200, body: apple.keys });
    return boot(
      simulator,
      { secret: stored.secret, ...options },
      { db: await restore(kind, stored) },
    );
  }

  it.each(DATABASES)('still has the migrations that it was released with, for %s', (kind) => {
    const statements = MIGRATIONS.slice(0, version).flatMap((migration) => migration('@', kind));
    expect(statements.map((sql) => sql.replace(/\s+/g, ' '))).toEqual(stored.schema[kind]);
  });

  for (const kind of DATABASES) {
    describeOn(kind)(`on ${kind}`, () => {
      it('keeps the user, their session and the email that links to them', async () => {
        const api = await open(kind, { guests: version >= 2 });
        expect((await api.me(clients)).body).toMatchObject(clients.user);
        expect((await api.call('GET', '/sessions', clients)).body.sessions).toMatchObject(
          clients.sessions,
        );
        expect(outcome(await api.refresh(clients))).toBe('200');
        const credential = simulator.google.signIn({
          email: 'stayer@example.com',
          claims: { hd: 'example.com' },
        });
        expect((await api.signIn('google', credential)).user.id).toBe(clients.user.id);
      });

      it('remembers what was spent', async () => {
        const api = await open(kind);
        expect(outcome(await api.login('apple', { identityToken: apple.spentToken }))).toBe(
          '401 token_replayed',
        );
        const repeat = await api.call('POST', '/apple/notifications', {}, apple.notification);
        const told = api.told('notification').filter(({ userId }) => userId === clients.user.id);
        expect([outcome(repeat), told]).toEqual(['200', []]);
        expect(outcome(await api.refresh({ refreshToken: clients.oldRefreshToken }))).toBe(
          '401 refresh_token_reused',
        );
      });

      it('revokes the queued grant, and the stored one when its user leaves', async () => {
        const revoked = watchRevocations();
        const api = await open(kind);
        await eventually(() => expect(revoked()).toEqual([apple.queuedGrant]));
        await api.deleteMe(clients);
        expect(revoked()).toEqual([apple.queuedGrant, apple.storedGrant]);
      });

      if (version < 2) return;

      it('keeps a suspension, a guest, and a confirmed session by a password', async () => {
        const api = await open(kind, { guests: true, recentLogin: '10m' });
        const barred = simulator.google.signIn({ subject: clients.suspendedSubject });
        expect(outcome(await api.login('google', barred))).toBe('403 user_suspended');
        expect((await api.me(clients.guest)).body).toMatchObject({
          id: clients.guest.id,
          isGuest: true,
        });
        expect(outcome(await api.link(clients.member, 'kakao', simulator.kakao.signIn()))).toBe(
          '200',
        );
        expect(outcome(await api.unlink(clients.member, 'kakao'))).toBe('200');
        expect(outcome(await api.deleteMe(clients))).toBe('403 recent_login_required');
      });

      it('repeats an unanswered login, and exchanges its code', async () => {
        const { key, body, refreshToken } = clients.unanswered;
        const requests = jest.spyOn(ProviderHttp.prototype, 'send');
        const api = await open(kind);
        const repeat = await api.send('POST', '/auth/apple/login', {
          json: body,
          headers: { 'idempotency-key': key },
        });
        expect(repeat.body).toMatchObject({ isNewUser: true, refreshToken });
        await eventually(() =>
          expect(requests.mock.calls.map(([, call]) => call?.form?.code)).toContain(
            body.authorizationCode,
          ),
        );
      });

      if (version < 3) return;

      /** With no timer, and with providers that answer the waiting jobs as they would have then. */
      function openStill(options, after) {
        simulator.fail('apple.token', { body: apple.exchangeAnswer });
        simulator.fail('kakao.userInfo', { body: { id: kakao.greeted.id } });
        const providers = [naver(simulator.naver.options())];
        return open(kind, { serverless: true, providers, ...options }, after);
      }

      /** The app's old login, which still vouches for each of its tokens. */
      function openMovingIn(issuedAt = app.issuedAt) {
        const claim = ({ token }) => ({
          ...Object.values(app.oldTokens).find((old) => old.token === token),
          issuedAt: new Date(issuedAt),
        });
        return openStill({ hooks: { legacyRefreshToken: claim, legacyAccessToken: claim } });
      }

      it('finishes the jobs of every kind, and keeps none', async () => {
        const { jobs, exchanges, revocations } = stored.rows;
        expect(new Set(jobs.map((job) => job.kind))).toEqual(
          new Set(['event', 'greeting', 'notice', 'parcel']),
        );
        const api = await openStill({}, 3 * MINUTE);
        const done = jobs.length + exchanges.length + revocations.length;
        expect(await api.auth.runJobs()).toEqual({ done, left: 0 });
      });

      it('keeps the grant that the waiting code buys', async () => {
        const revoked = watchRevocations();
        const api = await openStill();
        await api.auth.runJobs();
        await api.deleteMe((await api.refresh(clients.unanswered)).body);
        expect(revoked()).toEqual([apple.queuedGrant, apple.exchangeAnswer.refresh_token]);
      });

      it("makes Kakao's first request, with that login's token", async () => {
        const requests = jest.spyOn(ProviderHttp.prototype, 'send');
        await (await openStill()).auth.runJobs();
        const greetings = requests.mock.calls.filter(([url]) => url.includes('/v2/user/me'));
        expect(greetings.map(([, { authorization }]) => authorization)).toEqual([
          `Bearer ${kakao.greeted.accessToken}`,
        ]);
      });

      it.each(['kakao', 'naver'])('applies the waiting notice from %s', async (provider) => {
        const session = clients.unlinked[provider];
        const api = await openStill();
        const { id: userId } = await api.auth.authenticate(session.accessToken);
        await api.auth.runJobs();
        expect(outcome(await api.refresh(session))).toBe('401 refresh_token_invalid');
        expect(api.told('notification').filter((one) => one.provider === provider)).toMatchObject([
          { userId },
        ]);
      });

      it("tells each stored event whole, once, and in its user's order", async () => {
        const api = await openStill();
        await api.auth.runJobs();
        const told = api.events.filter(({ id }) => app.events.some((event) => event.id === id));
        const userOf = (event) => event.user?.id ?? event.userId;
        const byUser = (events) => events.toSorted((a, b) => userOf(a).localeCompare(userOf(b)));
        const expected = app.events.map((event) =>
          event.occurredAt ? { ...event, occurredAt: new Date(event.occurredAt) } : event,
        );
        expect(byUser(told)).toEqual(byUser(expected));
      });

      it('answers a repeated deletion from its receipt', async () => {
        const { key, accessToken: token, answer } = clients.deletion;
        const api = await openStill();
        const repeat = (headers) => api.send('DELETE', '/auth/me', { token, headers });
        expect(await repeat({ 'idempotency-key': key })).toMatchObject({
          status: 200,
          body: answer,
        });
        expect((await repeat()).status).toBe(401);
      });

      it('finishes a redirect whose login was too large for its URL', async () => {
        const api = await openStill({}, 0);
        const { body } = await api.exchange(clients.redirect.body);
        const { profile } = api.told('signUp').find(({ user }) => user.id === body.user.id);
        expect(profile.groups).toHaveLength(clients.redirect.groups);
      });

      it("refuses a removed identity's old token", async () => {
        const api = await openStill();
        expect(outcome(await api.login('apple', { identityToken: apple.outdatedToken }))).toBe(
          '401 token_rejected',
        );
      });

      it('ends a session at a revocation that came between its token and its login', async () => {
        const api = await openStill();
        expect(outcome(await api.me(clients.late))).toBe('200');
        await api.call('POST', '/apple/notifications', {}, apple.lateNotification);
        expect(outcome(await api.refresh(clients.late))).toBe('401 refresh_token_invalid');
      });

      it('lets no login fill in the names that the app cleared', async () => {
        const { id, subject } = clients.renamed;
        const api = await openStill();
        const credential = simulator.google.signIn({
          subject,
          givenName: 'Ann',
          familyName: 'Lee',
        });
        const { user } = await api.signIn('google', credential);
        expect(user).toMatchObject({ id, name: null, givenName: null, familyName: null });
      });

      it('takes a swapped token until its successor is used, and never after', async () => {
        const old = { refreshToken: app.oldTokens.swapped.token };
        const api = await openMovingIn();
        expect((await api.refresh(old)).body.refreshToken).toBe(clients.swapped.refreshToken);
        const next = await api.refresh(clients.swapped);
        expect((await api.me(next.body)).body.id).toBe(app.oldTokens.swapped.userId);
        advance(MINUTE);
        expect(outcome(await api.refresh(old))).toBe('401 refresh_token_reused');
        // Its session has now ended, so only the spent key refuses it.
        expect(outcome(await api.refresh(old))).toBe('401 refresh_token_invalid');
      });

      it('refuses the old tokens that were ended, and no later ones', async () => {
        const { loggedOut, ofEndedUser, ofUnlinked, endedAccess } = app.oldTokens;
        const api = await openMovingIn();
        for (const { token } of [loggedOut, ofEndedUser, ofUnlinked])
          await expect(api.auth.refresh(token)).rejects.toMatchObject({ status: 401 });
        for (const { token } of [endedAccess, ofEndedUser, ofUnlinked])
          await expect(api.auth.authenticate(token)).rejects.toMatchObject({ status: 401 });
        const later = await openMovingIn(stored.writtenAt);
        for (const { token, userId } of [ofEndedUser, ofUnlinked]) {
          expect((await later.auth.authenticate(token)).id).toBe(userId);
          expect((await later.auth.refresh(token)).userId).toBe(userId);
        }
      });
    });
  }
});
