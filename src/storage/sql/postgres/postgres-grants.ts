import type { Connection, Database } from '../database.js';
import { TABLE_NAMES } from '../tables.js';

// Supabase, Neon and PostgREST serve tables over HTTP, under roles that anybody can have, and may
// grant those roles every new table. Row security would shut them out, but also every other role
// that is not the owner. So their grants are revoked, and no others.

/** A role other than the owner that can use one of our tables. */
export interface Access {
  /** Both are quoted for SQL. */
  table: string;
  role: string;
  isPublic: boolean;
  /** The table has row security, so its owner has decided who sees what. */
  isByPolicy: boolean;
  canRevoke: boolean;
}

const PUBLIC_NAME = `'(^|[^a-z])(anon|anonymous|authenticated)($|[^a-z])'`;

/** Roles that log in and use the rights of `role`, which is 0 for PUBLIC. */
const heirsOf = (role: string): string => `
  SELECT heir.oid FROM pg_roles heir
  WHERE heir.rolcanlogin AND NOT heir.rolsuper AND NOT pg_has_role(heir.oid, c.relowner, 'USAGE')
    AND heir.rolname !~* ${PUBLIC_NAME} AND heir.rolname <> 'authenticator'
    AND CASE WHEN ${role} = 0 THEN has_database_privilege(heir.oid, current_database(), 'CONNECT')
        ELSE pg_has_role(heir.oid, ${role}, 'USAGE') END`;

/**
 * Public by its name, or by its kind: nobody logs in with its rights, and yet it gets every new
 * table, either to write or for an API's login to switch to.
 */
const IS_PUBLIC = `(r.oid = 0 OR (r.rolname <> current_user AND NOT r.rolbypassrls AND (
  r.rolname ~* ${PUBLIC_NAME} OR (
    NOT r.rolcanlogin AND NOT EXISTS (${heirsOf('r.oid')})
    AND NOT EXISTS (SELECT FROM pg_db_role_setting WHERE 'role=' || r.rolname = ANY (setconfig))
    AND EXISTS (
      SELECT FROM pg_default_acl d, aclexplode(d.defaclacl) given
      WHERE d.defaclobjtype = 'r' AND d.defaclnamespace IN (0, c.relnamespace) AND given.grantee = r.oid
        AND (given.privilege_type = 'INSERT' OR EXISTS (
          SELECT FROM pg_auth_members m JOIN pg_roles api ON api.oid = m.member
          WHERE m.roleid = r.oid AND api.rolcanlogin AND NOT api.rolinherit)))))))`;

const OUR_TABLES = 'c.oid IN (SELECT to_regclass(name) FROM unnest(?::text[]) name)';
const ROLE_NAME = (oid: string): string =>
  `CASE WHEN ${oid} = 0 THEN 'PUBLIC' ELSE ${oid}::regrole::text END`;

function ourTables(database: Database, prefix: string): string[] {
  return TABLE_NAMES.map((name) => database.nameOf(prefix + name));
}

/** Who can use the tables, beside their owner and the superusers. */
export async function accessTo(
  database: Database,
  prefix: string,
  connection: Connection = database,
): Promise<Access[]> {
  if (database.dialect !== 'postgres') return [];
  // Roles go by number: a name would fail the query if its role were dropped meanwhile.
  const rows = await connection.query({
    sql: `
      SELECT c.oid::regclass::text AS "table", ${ROLE_NAME('r.oid')} AS role, ${IS_PUBLIC} AS "isPublic",
        c.relrowsecurity AS "isByPolicy",
        NOT c.relrowsecurity AND pg_has_role(c.relowner, 'USAGE') AND r.oid IN (
          SELECT grantee FROM aclexplode(c.relacl)
          UNION SELECT (aclexplode(attacl)).grantee FROM pg_attribute WHERE attrelid = c.oid
        ) AS "canRevoke"
      FROM pg_class c, (
        SELECT oid, rolname, rolcanlogin, rolbypassrls FROM pg_roles WHERE NOT rolsuper AND rolname !~ '^pg_'
        UNION ALL SELECT 0, 'public', false, false
      ) r
      WHERE ${OUR_TABLES} AND r.oid <> c.relowner
        AND (has_any_column_privilege(r.oid, c.oid, 'SELECT, INSERT, UPDATE')
          OR has_table_privilege(r.oid, c.oid, 'DELETE, TRUNCATE'))
        AND (NOT c.relrowsecurity OR r.rolbypassrls OR EXISTS (
          SELECT FROM pg_policy WHERE polrelid = c.oid AND polpermissive AND polroles && ARRAY[0::oid, r.oid]))
      ORDER BY 2, 1`,
    values: [ourTables(database, prefix)],
  });
  return rows as unknown as Access[];
}

/** Revokes what public roles were granted, and returns those roles. It needs the migration lock. */
export async function closeToPublic(
  database: Database,
  prefix: string,
  connection: Connection,
): Promise<string[]> {
  const open = (await accessTo(database, prefix, connection)).filter(
    ({ isPublic, canRevoke }) => isPublic && canRevoke,
  );
  for (const { table, role } of open) {
    // A role that logs in, such as the app's, may have had its rights through the public one.
    await runEach(
      connection,
      `SELECT format('GRANT %s ON %s TO %s', string_agg(DISTINCT given.privilege_type, ', '),
                c.oid::regclass, heir.oid::regrole) AS sql
       FROM pg_class c, aclexplode(c.relacl) given, LATERAL (${heirsOf('given.grantee')}) heir
       WHERE c.oid = to_regclass(?) AND ${ROLE_NAME('given.grantee')} = ? GROUP BY c.oid, heir.oid`,
      [table, role],
    );
    await connection.execute({ sql: `REVOKE ALL ON ${table} FROM ${role} CASCADE` });
  }
  return [...new Set(open.map(({ role }) => role))];
}

/** The tables that a migration is yet to make. */
export async function missingTables(
  database: Database,
  prefix: string,
  connection: Connection,
): Promise<string[]> {
  const rows = await connection.query({
    sql: 'SELECT name FROM unnest(?::text[]) name WHERE to_regclass(name) IS NULL',
    values: [ourTables(database, prefix)],
  });
  return rows.map(({ name }) => String(name));
}

/** A running role that was granted the tables one by one would fail on those that an upgrade adds. */
export async function extendGrants(
  connection: Connection,
  prefix: string,
  newTables: string[],
): Promise<void> {
  await runEach(
    connection,
    `SELECT format('GRANT SELECT, INSERT, UPDATE, DELETE ON %s TO %s', name, ${ROLE_NAME('given.grantee')}) AS sql
     FROM pg_class c, aclexplode(c.relacl) given, unnest(?::text[]) name
     WHERE c.oid = to_regclass(?) AND given.privilege_type = 'INSERT' AND given.grantee <> c.relowner`,
    [newTables, `${prefix}sessions`],
  );
}

/** Runs the statements that `sql` selects. */
async function runEach(
  connection: Connection,
  sql: string,
  values: (string | string[])[],
): Promise<void> {
  for (const row of await connection.query({ sql, values })) {
    await connection.execute({ sql: String(row.sql) });
  }
}

/** Says which tables are open to public roles, or nothing when none is. */
export function exposureIn(access: Access[]): string | undefined {
  const open = access.filter(({ isPublic, isByPolicy }) => isPublic && !isByPolicy);
  if (open.length === 0) return undefined;
  const list = (key: 'table' | 'role'): string => [...new Set(open.map((a) => a[key]))].join(', ');
  return (
    `The tables are exposed: ${list('role')} can use ${list('table')}, and so read emails or take ` +
    'accounts. As their owner, run: npx --no nestjs-apple-auth migrate. If that leaves them open, ' +
    'the right comes through another role: revoke it there.'
  );
}
