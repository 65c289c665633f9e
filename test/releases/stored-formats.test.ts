import { readFileSync } from 'node:fs';
import { jest } from '@jest/globals';
import { ProviderHttp } from '../../src/outbound/provider-http.js';
import { MIGRATIONS } from '../../src/storage/sql/schema/migrations.js';
import { boot, sharedSimulator } from '../support/app.js';
import { outcome } from '../support/client.js';
import { eventually, MINUTE, setClock } from '../support/clock.js';
import { DATABASES, describeOn, newDatabase } from '../support/databases.js';

// `formats/<version>.json` is a database as that version wrote it against the simulator, with what
// its clients and Apple held at that moment. These files never change: a new version adds one.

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
        const columns = Object.keys(record);
        const marks = columns.map(() => '?');
        await run(`INSERT INTO @${table} (${columns}) VALUES (${marks})`, Object.values(record));
      }
    }
  });
  return db;
}

describe.each(versions)('format version %i', (version) => {
  const stored = JSON.parse(readFileSync(new URL(`../formats/${version}.json`, import.meta.url)));
  const { clients, apple } = stored;

  async function open(kind, options) {
    setClock(stored.writtenAt + MINUTE);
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
        expect([outcome(repeat), api.told('notification')]).toEqual(['200', []]);
        expect(outcome(await api.refresh({ refreshToken: clients.oldRefreshToken }))).toBe(
          '401 refresh_token_reused',
        );
      });

      it('revokes the queued grant, and the stored one when its user leaves', async () => {
        const requests = jest.spyOn(globalThis, 'fetch');
        const revoked = () =>
          requests.mock.calls
            .filter(([url]) => url.endsWith('/auth/revoke'))
            .map(([, { body }]) => body.get('token'));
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
    });
  }
});
