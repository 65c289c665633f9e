import { authStoreContract } from 'nestjs-apple-auth/testing';
import { migrate } from '../../src/storage/sql/schema/migrator.js';
import { SqlStore } from '../../src/storage/sql/sql.store.js';
import { DATABASES, describeOn, newDatabase } from '../support/databases.js';

const DIGITS = `(${[...'0123456789'].map((digit) => `SELECT ${digit} AS d`).join(' UNION ALL ')})`;
const NUMBERS = `(SELECT a.d * 1000 + b.d * 100 + c.d * 10 + e.d AS n FROM ${DIGITS} a, ${DIGITS} b, ${DIGITS} c, ${DIGITS} e) numbers`;
const ROWS = {
  'users (id, version, created_at)': 'n, 0, 0',
  'identities (provider, subject, user_id, email, trusted_email, transfer_id, email_verified, is_private_email, linked_at, last_login_at)':
    "'apple', n, n, n, n, n, 0, 0, 0, 0",
  'sessions (id, user_id, provider, secret_hash, salt, generation, recent_uses, created_at, last_used_at, expires_at)':
    "n, n, 'apple', '', '', 0, '[]', 0, 0, 1000 + n",
  'exchanges (id, provider, owner, payload, attempts, created_at, due_at)':
    "n, 'apple', n, '', 0, 0, 1000 + n",
  'jobs (id, kind, owner, payload, attempts, created_at, due_at)':
    "n, 'event', n, '', 0, n, 1000 + n",
  'cutoffs (id, cut_at, version, expires_at)': 'n, 0, 1, 1000 + n',
  'spent (id, expires_at)': 'n, 1000 + n',
  'revocations (id, provider, payload, attempts, created_at, due_at)':
    "n, 'apple', '', 0, 0, 1000 + n",
};
const SCANS = {
  sqlite: [
    'EXPLAIN QUERY PLAN',
    ({ detail }) => /^SCAN (?!(own|owners|spared|oldest|u)$|\(subquery)/.test(detail),
  ],
  postgres: ['EXPLAIN', (row) => row['QUERY PLAN'].includes('Seq Scan')],
  mysql: [
    'EXPLAIN',
    ({ select_type, table, type }) =>
      select_type !== 'INSERT' &&
      !/^<(subquery|union|derived)/.test(table) &&
      ['ALL', 'index'].includes(String(type)),
  ],
};

/** The contract suite makes the store send every statement that it has. */
async function statementsOf(database, prefix) {
  const statements = new Map();
  const recording = Object.create(database);
  for (const method of ['query', 'execute', 'transact']) {
    recording[method] = (sent, ...rest) => {
      for (const statement of [sent].flat()) statements.set(statement.sql, statement);
      return database[method](sent, ...rest);
    };
  }
  const store = new SqlStore(recording, prefix);
  const cases = [];
  authStoreContract(
    (name, run) => !name.startsWith('lists every account') && cases.push(run),
    () => store,
  );
  for (const run of cases) await run();
  for (const rule of [
    {},
    { id: '1' },
    { provider: 'apple', until: 1, exceptId: '1' },
    { sparing: 2 },
  ]) {
    await store.commit({ endSessionsOf: [{ userId: '1', ...rule }] });
  }
  // The status counts the revocations, of which there are none in health.
  return [...statements.values()].filter(({ sql }) => !/COUNT\(\*\).*revocations/.test(sql));
}

for (const kind of DATABASES) {
  describeOn(kind)(`with 10,000 rows in each table on ${kind}`, () => {
    it('no request and no clean-up scans a table', async () => {
      const { using, options } = newDatabase(kind);
      const prefix = options.tablePrefix;
      await using(async (database) => {
        await migrate(database, prefix);
        for (const [table, values] of Object.entries(ROWS)) {
          await database.execute({
            sql: `INSERT INTO ${prefix}${table} SELECT ${values} FROM ${NUMBERS}`,
          });
          await database.query({
            sql: `ANALYZE ${kind === 'mysql' ? 'TABLE' : ''} ${prefix}${table.split(' ')[0]}`,
          });
        }
        const [explain, isScan] = SCANS[kind];
        const scans = async ({ sql, values }) =>
          (await database.query({ sql: `${explain} ${sql}`, values })).some(
            (row) => !/CONSTANT ROW/.test(row.detail) && isScan(row),
          );
        expect(await scans({ sql: `SELECT * FROM ${prefix}users WHERE created_at = 1` })).toBe(
          true,
        );

        const statements = await statementsOf(database, prefix);
        expect(statements.length).toBeGreaterThan(20);
        for (const statement of statements)
          expect([statement.sql, await scans(statement)]).toEqual([statement.sql, false]);
      });
    }, 60_000);
  });
}

describeOn('postgres')('right after an import, when the planner has no statistics', () => {
  it.each([100, 500])('a late page of %i users reads no more than its own rows', async (size) => {
    const { using, options } = newDatabase('postgres');
    const prefix = options.tablePrefix;
    await using(async (database) => {
      await migrate(database, prefix);
      for (const [table, values] of Object.entries(ROWS).slice(0, 2))
        await database.execute({
          sql: `INSERT INTO ${prefix}${table} SELECT ${values} FROM ${NUMBERS}`,
        });
      let plan;
      const explaining = Object.create(database);
      explaining.query = async ({ sql, values }) => {
        plan = JSON.stringify(await database.query({ sql: `EXPLAIN ANALYZE ${sql}`, values }));
        return database.query({ sql, values });
      };
      expect(await new SqlStore(explaining, prefix).listAccounts('8', size)).toHaveLength(size);
      const reads = [...plan.matchAll(/identities[^"]* rows=(\d+) loops=(\d+)/g)];
      expect(Math.max(...reads.map(([, rows, loops]) => rows * loops))).toBe(size);
    });
  });
});
