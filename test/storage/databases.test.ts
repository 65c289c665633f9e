import { statSync } from 'node:fs';
import Libsql from 'libsql';
import mysql from 'mysql2';
import pg from 'pg';
import { openSqlStore } from '../../src/storage/sql/open-sql-store.js';
import { boot, newSubject, sharedSimulator } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { outcome, times } from '../support/client.js';
import { eventually } from '../support/clock.js';
import { DATABASES, describeOn, newDatabase, URLS } from '../support/databases.js';
import { breakableLink, cli } from '../support/processes.js';

const simulator = await sharedSimulator();
const { apple, kakao } = simulator;

for (const kind of DATABASES) {
  describeOn(kind)(`migrations on ${kind}`, () => {
    it('run once when instances boot together', async () => {
      const db = newDatabase(kind);
      const stores = await times(5, () => openSqlStore(db.settings));
      await Promise.all(stores.map((store) => store.close()));
      expect(await db.count('migrations')).toBe(3);
    });

    it('can be left to the migrate command', async () => {
      const db = newDatabase(kind);
      const start = () => boot(simulator, { database: { ...db.options, migrate: false } }, { db });
      await expect(start()).rejects.toThrow('npx --no nestjs-apple-auth migrate');
      const runs = await times(3, () => cli(['migrate'], db.env));
      expect(runs.map(({ status, output }) => `${status} ${output.slice(0, 17)}`).sort()).toEqual([
        '0 Migrations run: 0',
        '0 Migrations run: 0',
        '0 Migrations run: 3',
      ]);
      await (await start()).signIn('apple', apple.signIn());
    });

    it("do not adopt the app's table of the same name", async () => {
      const db = newDatabase(kind);
      await db.sql('CREATE TABLE @users (id VARCHAR(10) PRIMARY KEY)');
      await db.sql("INSERT INTO @users VALUES ('own')");
      await expect(boot(simulator, {}, { db })).rejects.toThrow('AUTH_TABLE_PREFIX');
      expect(await db.sql('SELECT * FROM @users')).toEqual([{ id: 'own' }]);
    });

    it('stop a release that is older than the schema', async () => {
      const { db } = await boot(simulator, {}, { database: kind });
      await db.sql('INSERT INTO @migrations VALUES (99, 0)');
      await expect(boot(simulator, {}, { db })).rejects.toThrow('version 99');
    });
  });
}

describeOn('mysql')('a migration on mysql that was cut short', () => {
  it('is finished by the next boot', async () => {
    const { db, close } = await boot(simulator, {}, { database: 'mysql' });
    await close();
    await db.sql('DROP TABLE @revocations');
    await db.sql('DELETE FROM @migrations');
    expect((await (await boot(simulator, {}, { db })).auth.status()).queuedRevocations).toBe(0);
  });
});

it('makes a SQLite file that only its owner can read', async () => {
  const { db } = await boot(simulator);
  expect(statSync(db.options.url.replace('sqlite:', '')).mode & 0o077).toBe(0);
});

it('goes on serving while another connection holds the SQLite file, then writes', async () => {
  const api = await boot(simulator);
  const session = await api.signIn('apple', apple.signIn());
  const other = new Libsql(api.db.options.url.replace('sqlite:', ''));
  afterTest(() => other.close());
  other.exec('BEGIN IMMEDIATE');
  const login = api.login('apple', apple.signIn());
  for (let n = 0; n < 20; n++) expect(outcome(await api.me(session))).toBe('200');
  other.exec('COMMIT');
  expect(outcome(await login)).toBe('200');
});

const POOLS = {
  postgres: () => new pg.Pool({ connectionString: URLS.postgres, max: 1 }),
  mysql: () => mysql.createPool(URLS.mysql),
};

for (const [kind, port] of [
  ['postgres', 5432],
  ['mysql', 3306],
]) {
  describeOn(kind)(`a ${kind} server`, () => {
    it("is used through the host's pool, which stays open", async () => {
      const db = newDatabase(kind);
      const pool = POOLS[kind]();
      const promising = pool.promise?.() ?? pool;
      afterTest(() => promising.end());
      const database = { pool, tablePrefix: db.options.tablePrefix, preparedStatements: false };
      const api = await boot(simulator, { database }, { db });
      await api.signIn('apple', apple.signIn());
      await api.close();
      await promising.query('SELECT 1');
      if (kind === 'postgres')
        expect((await pool.query('SELECT * FROM pg_prepared_statements')).rows).toEqual([]);
      expect(await db.count('users')).toBe(1);
    });

    it('gives 503 while it is away, spends nothing, and needs no restart', async () => {
      const db = newDatabase(kind);
      const link = await breakableLink(db.options.url, port);
      const api = await boot(simulator, { database: { ...db.options, url: link.url } }, { db });
      const subject = newSubject();
      const session = await api.signIn('apple', apple.signIn());
      const unlinked = await api.signIn('kakao', kakao.signIn({ subject }));
      const credential = apple.signIn();

      link.cut();
      const notification = apple.notification({ type: 'consent-revoked', subject: 'nobody' });
      const answers = [
        await api.login('apple', credential),
        await api.refresh(session),
        await api.me(session),
        await api.call('POST', '/apple/notifications', undefined, notification),
      ];
      for (const answer of answers) {
        expect([outcome(answer), answer.headers.get('retry-after')]).toEqual([
          '503 storage_unavailable',
          '5',
        ]);
      }
      expect(await api.auth.status()).toMatchObject({ status: 'down', queuedRevocations: null });
      expect(await kakao.unlink(`${api.url}/auth/kakao/notifications/unlink`, { subject })).toBe(
        200,
      );

      link.mend();
      await api.signIn('apple', credential);
      expect(outcome(await api.refresh(session))).toBe('200');
      await eventually(async () =>
        expect(outcome(await api.me(unlinked))).toBe('401 unauthenticated'),
      );
    });

    it('gives 503 to every waiting request when it goes silent', async () => {
      const db = newDatabase(kind);
      const link = await breakableLink(db.options.url, port);
      const api = await boot(simulator, { database: { ...db.options, url: link.url } }, { db });
      link.freeze();
      const answers = await times(60, () => api.login('apple', apple.signIn()));
      expect(new Set(answers.map(outcome))).toEqual(new Set(['503 storage_unavailable']));
      link.cut();
      link.mend();
      await eventually(() => api.signIn('apple', apple.signIn()));
    });

    it('stops the boot when it cannot be reached, and the password is not shown', async () => {
      const link = await breakableLink(URLS[kind], port);
      link.cut();
      const url = Object.assign(new URL(link.url), {
        username: 'app',
        password: 'hunter2-password',
      }).href;
      const { message } = await boot(simulator, { database: { url } }).catch((error) => error);
      expect(message).toContain('DATABASE_URL');
      expect(message).not.toContain('hunter2');
    });
  });
}
