import { randomBytes } from 'node:crypto';
import { checkDatabase } from '../../src/cli/doctor-storage.js';
import { MIGRATIONS } from '../../src/storage/sql/schema/migrations.js';
import { migrate } from '../../src/storage/sql/schema/migrator.js';
import { withDatabase } from '../../src/storage/sql/open-sql-store.js';
import { TABLE_NAMES } from '../../src/storage/sql/tables.js';
import { boot, sharedSimulator } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { times } from '../support/client.js';
import { describeOn, newDatabase, URLS } from '../support/databases.js';
import { logged } from '../support/logs.js';
import { cli } from '../support/processes.js';

const simulator = await sharedSimulator();

/** A schema set up as Supabase sets up `public`. `#` makes a name the test's own. */
async function project() {
  const db = newDatabase('postgres');
  const id = `_${randomBytes(4).toString('hex')}`;
  const sql = (text) => db.sql(text.replaceAll('#', id));
  const logins = ['owner#', 'app#', 'report#'];
  const roles = [...logins, 'api#', 'anon#', 'visitor#', 'writers#', 'analysts#', 'service#'];
  const run = (...statements) => sql(`DO $$ BEGIN ${statements.join('; ')}; END $$`);
  await run(
    ...roles.map(
      (role) => `CREATE ROLE ${role} ${logins.includes(role) ? "LOGIN PASSWORD 'pw'" : ''}`,
    ),
    'ALTER ROLE api# LOGIN NOINHERIT',
    'ALTER ROLE service# BYPASSRLS',
    'GRANT anon#, visitor#, service# TO api#, owner#',
    'CREATE SCHEMA s# AUTHORIZATION owner#',
    'GRANT USAGE ON SCHEMA s# TO PUBLIC',
  );
  afterTest(() => run('DROP SCHEMA s# CASCADE', `DROP OWNED BY ${roles}`, `DROP ROLE ${roles}`));
  const settings = (role, more) => ({
    ...db.options,
    url: Object.assign(new URL(URLS.postgres), {
      username: role + id,
      password: 'pw',
      search: `schema=s${id}`,
    }).href,
    ...more,
  });
  const start = (role, more) => boot(simulator, { database: settings(role, more) }, { db });
  const tablesOpenTo = async (role, rights = 'SELECT, INSERT, UPDATE, DELETE, TRUNCATE') =>
    (
      await sql(
        `SELECT 1 FROM pg_class WHERE relnamespace = 's#'::regnamespace AND relkind = 'r' AND has_table_privilege('${role}#', oid, '${rights}')`,
      )
    ).length;
  return {
    run,
    start,
    tablesOpenTo,
    byDefault: (grant) =>
      run(`ALTER DEFAULT PRIVILEGES FOR ROLE owner# IN SCHEMA s# GRANT ${grant}`),
    signInAs: async (role) => (await start(role)).signIn('apple', simulator.apple.signIn()),
    async makeFirstSchema() {
      const later = MIGRATIONS.splice(1);
      try {
        await withDatabase(settings('owner'), (database) =>
          migrate(database, db.options.tablePrefix),
        );
      } finally {
        MIGRATIONS.push(...later);
      }
    },
    migrateAs: (role) => cli(['migrate'], { ...db.env, AUTH_DATABASE_URL: settings(role).url }),
    readAs: (role) =>
      withDatabase(settings(role), (database) =>
        database.query({ sql: `SELECT email FROM s${id}.${db.options.tablePrefix}identities` }),
      ),
    doctor: async (role) =>
      (await checkDatabase({ database: settings(role) }))
        .map((finding) => finding.join(' '))
        .join('\n'),
  };
}

describeOn('postgres')('where an API lends its roles to anybody', () => {
  it('new tables are closed to those roles, and to no others', async () => {
    const { run, byDefault, start, signInAs, readAs, tablesOpenTo, doctor } = await project();
    await run('GRANT writers# TO app#');
    await byDefault('ALL ON TABLES TO anon#, visitor#, service#, writers#');
    await byDefault('SELECT ON TABLES TO report#, analysts#');
    await start('owner');
    expect([await tablesOpenTo('anon'), await tablesOpenTo('visitor')]).toEqual([0, 0]);
    for (const role of ['service', 'analysts'])
      expect(await tablesOpenTo(role)).toBe(await tablesOpenTo('owner'));
    await signInAs('app');
    expect(await readAs('report')).toHaveLength(1);
    expect(await doctor('app')).toMatch(/^ok .*take writes\nok .*open to: analysts.*report/);
  });

  it('existing tables are reported, and closed when their owner boots', async () => {
    const { run, start, signInAs, readAs, tablesOpenTo, doctor } = await project();
    await signInAs('owner');
    await run(
      'GRANT ALL ON ALL TABLES IN SCHEMA s# TO anon#, app#',
      'GRANT SELECT ON s#.@identities TO report#',
    );
    await signInAs('app');
    await start('owner', { migrate: false });
    expect(logged()).toMatch(/exposed: anon/);
    expect(await doctor('app')).toMatch(/FAIL .*exposed: anon.*identities/);
    await times(3, () => start('owner'));
    expect(await tablesOpenTo('anon')).toBe(0);
    await signInAs('app');
    expect(await readAs('report')).toHaveLength(3);
    expect(await doctor('app')).not.toContain('FAIL');
  });

  it('the migrate command closes them as their owner, and otherwise says that they are open', async () => {
    const { run, start, migrateAs, tablesOpenTo } = await project();
    await start('owner');
    await run('GRANT ALL ON ALL TABLES IN SCHEMA s# TO anon#, app#');
    expect((await migrateAs('app')).output).toContain('exposed: anon');
    expect((await migrateAs('owner')).output).toMatch(
      /^(?!.*exposed).*Revoked the rights of anon/s,
    );
    expect(await tablesOpenTo('anon')).toBe(0);
  });

  it('a grant to PUBLIC is closed, and a running role keeps what it had by it', async () => {
    const { run, start, signInAs, tablesOpenTo } = await project();
    await start('owner');
    await run('GRANT ALL ON ALL TABLES IN SCHEMA s# TO PUBLIC');
    await start('owner');
    expect([await tablesOpenTo('anon'), await tablesOpenTo('visitor')]).toEqual([0, 0]);
    await signInAs('app');
  });

  it('a grant of one column is closed too', async () => {
    const { run, start, doctor } = await project();
    await start('owner');
    await run('GRANT SELECT (email) ON s#.@identities TO anon#');
    expect(await doctor('owner')).toContain('FAIL');
    await start('owner');
    expect(await doctor('owner')).not.toContain('FAIL');
  });

  it('a running role keeps the rights that it had through a public one', async () => {
    const { run, byDefault, start, signInAs, tablesOpenTo } = await project();
    await run('GRANT anon# TO app#');
    await byDefault('ALL ON TABLES TO anon#');
    await start('owner');
    expect(await tablesOpenTo('anon')).toBe(0);
    await signInAs('app');
  });

  it("row security of the owner's is left to decide, and doctor tells what it does", async () => {
    const { run, start, tablesOpenTo, doctor } = await project();
    await start('owner');
    await run(
      'GRANT ALL ON ALL TABLES IN SCHEMA s# TO app#',
      'GRANT SELECT ON s#.@users TO anon#',
      'ALTER TABLE s#.@users ENABLE ROW LEVEL SECURITY',
    );
    expect(await doctor('app')).toMatch(/^FAIL .*row-level security/);
    await run('CREATE POLICY names ON s#.@users TO anon# USING (true)');
    await start('owner');
    expect(await tablesOpenTo('anon')).toBe(1);
    expect(await doctor('owner')).toMatch(/warn .*policies let anon/);
  });

  it('doctor fails a role that lacks one right', async () => {
    const { run, start, doctor } = await project();
    await start('owner');
    await run(
      'GRANT ALL ON ALL TABLES IN SCHEMA s# TO app#',
      'REVOKE UPDATE ON s#.@sessions FROM app#',
    );
    expect(await doctor('app')).toMatch(/^FAIL .*permission denied.*sessions.*grant/);
  });

  it('a table that an upgrade adds is granted to the running role alone', async () => {
    const { run, byDefault, makeFirstSchema, start, signInAs, tablesOpenTo } = await project();
    await byDefault('ALL ON TABLES TO anon#');
    await makeFirstSchema();
    await run(
      'GRANT ALL ON ALL TABLES IN SCHEMA s# TO app#, anon#',
      'GRANT SELECT ON s#.@sessions TO report#',
    );
    expect(await tablesOpenTo('app')).toBeLessThan(TABLE_NAMES.length);
    await start('owner');
    expect(await tablesOpenTo('app', 'INSERT')).toBe(TABLE_NAMES.length);
    expect([await tablesOpenTo('anon'), await tablesOpenTo('report')]).toEqual([0, 1]);
    await signInAs('app');
  });
});
