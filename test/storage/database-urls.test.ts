import { randomBytes } from 'node:crypto';
import { readdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDatabaseUrl } from '../../src/storage/sql/urls/database-url.js';
import { readMysqlUrl } from '../../src/storage/sql/mysql/mysql-url.js';
import { withDatabase } from '../../src/storage/sql/open-sql-store.js';
import { readPostgresUrl } from '../../src/storage/sql/postgres/postgres-url.js';
import { boot, newSubject, sharedSimulator } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { outcome, times } from '../support/client.js';
import { describeOn, newDatabase, scratchFolder, URLS } from '../support/databases.js';
import { logged, logs } from '../support/logs.js';
import { describeWithPgbouncer, startPgbouncer } from '../support/pgbouncer.js';
import { cli, serverProcess } from '../support/processes.js';

const simulator = await sharedSimulator();
const { apple } = simulator;
const bootAt = (db, url) => boot(simulator, { database: { ...db.options, url } }, { db });

function newSchema(db, start = 's') {
  const name = `${start}${randomBytes(5).toString('hex')}`;
  afterTest(() => db.sql(`DROP SCHEMA IF EXISTS "${name}" CASCADE`));
  return name;
}

it('knows a URL in the wrapping of JDBC or SQLAlchemy, but no other scheme', () => {
  const known = [
    'jdbc:postgresql://h/d',
    'JDBC:MySQL://h/d',
    'postgresql+asyncpg://h/d',
    'jdbc:sqlite:a.db',
  ];
  const others = [
    'mysql+ssl://h/d',
    'prisma+postgres://h/d',
    'jdbc:mysql:loadbalance://h/d',
    'sqlite:',
  ];
  expect([...others, ...known].filter(isDatabaseUrl)).toEqual(known);
});

it.each([
  [
    readPostgresUrl,
    'connection_limit=3&pool_timeout=20&connect_timeout=2&socket_timeout=9',
    [3, 2000, 20_000, 9000],
  ],
  [readPostgresUrl, 'max=3&connectTimeout=30&socketTimeout=9', [3, 30_000, 30_000, 9000]],
  [readMysqlUrl, 'connectionLimit=3&connectTimeout=300&socketTimeout=900', [3, 300, 5000, 900]],
  [readMysqlUrl, 'connect_timeout=8&pool_timeout=0', [10, 8000, 3_600_000, 5000]],
])(
  'reads the limits of a pool, each in its own unit (%#)',
  (read, query, [size, connect, wait, time]) => {
    const warnings = [];
    const { limits } = read(`db://host/name?${query}`, (warning) => warnings.push(warning));
    expect([limits, warnings]).toEqual([{ size, connect, wait, query: time }, []]);
  },
);

describe.each([readPostgresUrl, readMysqlUrl])('a slip in the separators, for %p', (read) => {
  it.each(['&ssl-mode=REQUIRED', ';useSSL=true', '#sslmode=require'])('is refused at %s', (slip) =>
    expect(() => read(`db://host/name${slip}`)).toThrow('missing before a TLS parameter'),
  );

  it('shows no part of a password', () =>
    expect(() => read('db://user:123?hunter2@host/name')).toThrow(/^(?!.*hunter2).*%3F/s));
});

for (const kind of ['postgres', 'mysql']) {
  describeOn(kind)(`a URL of ${kind}`, () => {
    const using = (query, work) => withDatabase({ url: `${URLS[kind]}?${query}` }, work);
    const [id, sleep] = {
      postgres: ['pg_backend_pid', 'pg_sleep'],
      mysql: ['CONNECTION_ID', 'SLEEP'],
    }[kind];

    it('sets the size of the pool', async () => {
      const sql = `SELECT ${id}() AS id, ${sleep}(0.02)`;
      const answers = await using('connection_limit=1', (db) => times(6, () => db.query({ sql })));
      expect(new Set(answers.map(([row]) => row.id)).size).toBe(1);
    });

    it('sets the time that a query may take', () =>
      expect(
        using('query_timeout=50', (db) => db.query({ sql: `SELECT ${sleep}(2)` })),
      ).rejects.toThrow(/timeout|in 50 ms/));

    it('has each parameter that is not read named in a warning, without its value', async () => {
      await using('flavour=hunter2&connection_limit=many', (db) => db.query({ sql: 'SELECT 1' }));
      expect(logs).toEqual([
        expect.stringContaining('"connection_limit"'),
        expect.stringContaining('"flavour"'),
      ]);
      expect(logged()).not.toContain('hunter2');
    });

    it("signs in in JDBC's form, with the credentials in the query", async () => {
      const db = newDatabase(kind);
      const { protocol, host, pathname, username, password } = new URL(URLS[kind]);
      const url = `jdbc:${protocol}//${host}${pathname}?user=${username}&password=${password}`;
      await (await bootAt(db, url)).signIn('apple', apple.signIn());
      expect([await db.count('users'), logged().includes('DATABASE_URL')]).toEqual([1, false]);
    });
  });
}

describeOn('postgres')('?schema=', () => {
  it('keeps apps apart, also from one that names no schema', async () => {
    const db = newDatabase('postgres');
    const [a, b] = [newSchema(db, 'Mixed-Case'), newSchema(db)];
    const subject = newSubject();
    for (const query of ['', `?schema=${a}`, `?currentSchema=${b.toUpperCase()},public`]) {
      const api = await bootAt(db, URLS.postgres + query);
      const credential = apple.signIn({ subject });
      expect((await api.signIn('apple', credential)).isNewUser).toBe(true);
      expect(outcome(await api.login('apple', credential))).toBe('401 token_replayed');
    }
    for (const schema of [a, b])
      expect(await db.sql(`SELECT 1 FROM "${schema}".@users`)).toHaveLength(1);
    const env = { ...db.env, AUTH_DATABASE_URL: `${URLS.postgres}?schema=${a}` };
    expect((await cli(['migrate'], env)).output).toContain('Migrations run: 0');
  });

  it('leaves the tables of the first release in use, with a note', async () => {
    const db = newDatabase('postgres');
    const session = await (await bootAt(db, URLS.postgres)).signIn('apple', apple.signIn());
    // The first release left no comment.
    await db.sql('COMMENT ON TABLE @migrations IS NULL');
    const schema = newSchema(db);
    await db.sql(`CREATE SCHEMA ${schema}`);
    expect(outcome(await (await bootAt(db, `${URLS.postgres}?schema=${schema}`)).me(session))).toBe(
      '200',
    );
    expect(logged()).toMatch(/stay in use.*SET SCHEMA/);
    expect(await db.sql(`SELECT 1 FROM pg_tables WHERE schemaname = '${schema}'`)).toEqual([]);
  });
});

describeWithPgbouncer('behind a transaction pooler', () => {
  it.each(['', 'pgbouncer=true', 'schema=@', 'pgbouncer=true&schema=@'])(
    'serves every login with ?%s',
    async (query) => {
      const db = newDatabase('postgres');
      const schema = newSchema(db);
      const pooled = await startPgbouncer();
      const url = `${pooled}?${query.replace('@', schema)}`;
      const apis = [await bootAt(db, url), await bootAt(db, url)];
      const sessions = await times(20, (n) => apis[n % 2].signIn('apple', apple.signIn()));
      const answers = await times(20, (n) => apis[n % 2].refresh(sessions[n]));
      expect(new Set(answers.map(outcome))).toEqual(new Set(['200']));
      expect(
        await db.sql(`SELECT 1 FROM ${query.includes('@') ? `${schema}.` : ''}@users`),
      ).toHaveLength(20);
      // Newer poolers keep prepared statements, and then there is nothing to fall back from.
      if (query.includes('pgbouncer')) expect(logged()).not.toContain('prepared statements');
      const paths = await withDatabase({ url: pooled }, (other) =>
        times(6, () => other.query({ sql: 'SHOW search_path' })),
      );
      expect(JSON.stringify(paths)).not.toContain(schema);
    },
  );
});

describe('a query on a SQLite path', () => {
  it('is no part of the name', async () => {
    const folder = scratchFolder();
    await bootAt(newDatabase(), `file:${folder}/dev.db?connection_limit=1&colour=red`);
    expect(readdirSync(folder).sort()).toEqual(['dev.db', 'dev.db-shm', 'dev.db-wal']);
    expect(logged()).toContain('"colour"');
  });

  it.each(['connection_limit=1', 'mode=ro'])(
    'stays part of it where the first release made the file of ?%s',
    async (query) => {
      const [db, folder] = [newDatabase(), scratchFolder()];
      const first = await bootAt(db, `file:${folder}/old.db`);
      const session = await first.signIn('apple', apple.signIn());
      await first.close();
      renameSync(join(folder, 'old.db'), join(folder, `dev.db?${query}`));
      writeFileSync(join(folder, 'dev.db'), '');
      expect(outcome(await (await bootAt(db, `file:${folder}/dev.db?${query}`)).me(session))).toBe(
        '200',
      );
      expect(logged()).toContain('The data stays in');
    },
  );

  it('says where the data is before it asks for a key to be removed', async () => {
    const path = join(scratchFolder(), 'dev.db?key=hunter2');
    writeFileSync(path, 'data');
    const { message } = await bootAt(newDatabase(), `file:${path}`).catch((error) => error);
    expect(message).toMatch(/not encrypted.*rename that file/);
    expect(message + logged()).not.toContain('hunter2');
  });

  it('can keep the data in memory', async () => {
    const folder = scratchFolder();
    await (
      await bootAt(newDatabase(), `file:${folder}/a?mode=memory&cache=shared`)
    ).signIn('apple', apple.signIn());
    expect(readdirSync(folder)).toEqual([]);
  });

  it.each(['key=k', 'cipher=aes256cbc', 'password=p', 'mode=ro', 'mode=rw'])(
    'stops the boot at %s',
    (query) =>
      expect(bootAt(newDatabase(), `file:${scratchFolder()}/a.db?${query}`)).rejects.toThrow(
        `"${query.split('=')[0]}" in DATABASE_URL`,
      ),
  );
});

it.each([
  [true, { NODE_ENV: 'production' }],
  [false, { NODE_ENV: 'production', DATABASE_URL: 'sqlite:./data/auth.db' }],
  [false, {}],
])('warns (%s) of the default file with %j', async (warns, env) => {
  const cwd = scratchFolder();
  const settings = {
    APPLE_CLIENT_IDS: apple.bundleId,
    AUTH_SECRET: randomBytes(32).toString('hex'),
  };
  // A base URL keeps the fetch of Apple's keys on loopback.
  const { output } = await serverProcess(
    { ...settings, APPLE_BASE_URL: simulator.url.replace('http:', 'https:'), ...env },
    cwd,
  );
  expect(output.includes(join(cwd, 'data/auth.db'))).toBe(warns);
});

it('names the cause on Windows on ARM, for which libsql has no build', async () => {
  const script = join(scratchFolder(), 'windows.cjs');
  writeFileSync(
    script,
    "Object.defineProperties(process, { platform: { value: 'win32' }, arch: { value: 'arm64' } });",
  );
  const { status, output } = await cli(['migrate'], { NODE_OPTIONS: `--require ${script}` });
  expect([status, output]).toEqual([1, expect.stringMatching(/Windows on ARM.*x64/)]);
  expect(output).not.toContain('DATABASE_URL');
});
