import type { SingleUse } from '../../records.js';
import type { Statement } from '../database.js';
import { type Granting, type Login, rowsOf, type SignUp } from '../login-writes.js';
import type { Table } from '../table.js';
import type { Tables } from '../tables.js';

// The common changes, any number of them as one statement that applies all of them or none.
// Locks are taken in a fixed order, so that two such statements do not deadlock.

export function signUpsStatement(tables: Tables, signUps: SignUp[]): Statement {
  const rows = rowsOf(signUps);
  return joined('', [], `SELECT 1 ${KEYS_FIRST}`, [
    spending(tables, rows.spent),
    insertion(tables.users, rows.users),
    insertion(tables.identities, rows.identities),
    insertion(tables.sessions, rows.sessions),
    insertion(tables.exchanges, rows.exchanges),
  ]);
}

export function loginsStatement(tables: Tables, logins: Login[]): Statement {
  const sessions = logins.map(({ session }) => session);
  const head = identityChanges(tables, {
    columns: 'at',
    types: '?::bigint[]',
    user: 'suspended_at IS NULL',
    identity: 'TRUE',
    set: 'last_login_at = at',
  });
  const values = [
    sessions.map(({ userId }) => userId),
    sessions.map(({ provider }) => provider),
    logins.map(({ subject }) => subject),
    sessions.map(({ createdAt }) => createdAt),
  ];
  return joined(head, values, `SELECT 1 ${KEYS_FIRST} ${IF_WHOLE}`, [
    spending(
      tables,
      logins.flatMap(({ spend }) => spend),
      IF_WHOLE,
    ),
    insertion(tables.sessions, sessions, IF_WHOLE),
    insertion(
      tables.exchanges,
      logins.flatMap(({ exchange }) => exchange ?? []),
      IF_WHOLE,
    ),
  ]);
}

export function grantsStatement(tables: Tables, changes: Granting[]): Statement {
  const head = identityChanges(tables, {
    columns: 'job, old_grant, new_grant, at',
    types: '?::text[], ?::text[], ?::text[], ?::bigint[]',
    user: 'TRUE',
    identity: 'sealed_grant IS NOT DISTINCT FROM old_grant',
    set: 'sealed_grant = new_grant, granted_at = at',
  });
  const fields = ['userId', 'provider', 'subject', 'id', 'from', 'grant', 'grantedAt'] as const;
  const values = fields.map((field) => changes.map((change) => change[field]));
  return joined(head, values, `SELECT 1 ${IF_WHOLE}`, [
    { sql: `DELETE FROM ${tables.exchanges.name} USING whole WHERE id = job` },
  ]);
}

const IF_WHOLE = 'WHERE EXISTS (SELECT FROM whole)';
/** Parts that nothing reads run last and in no set order. A spent key must be what fails a replay. */
const KEYS_FIRST = 'FROM (SELECT COUNT(1) FROM part0) spent';

/**
 * Locks each user and then the identity, if they meet the conditions. `whole` has all of the changes
 * when all of them do, and otherwise none, and nothing is written but through it.
 *
 * The planner expects one row of `whole`, and so probes the indexes. Given `id = ANY (…)` it would
 * scan a new table, and a prepared statement would keep that plan while the table grew.
 */
function identityChanges(
  { users, identities }: Tables,
  parts: { columns: string; types: string; user: string; identity: string; set: string },
): string {
  return `
    wanted (who, way, sub, ${parts.columns}) AS (
      SELECT * FROM unnest(?::text[], ?::text[], ?::text[], ${parts.types}) ORDER BY 1),
    locked AS (
      SELECT wanted.*, COUNT(1) OVER () AS found FROM wanted,
      LATERAL (SELECT id FROM ${users.name} WHERE id = who AND ${parts.user} FOR NO KEY UPDATE) u,
      LATERAL (SELECT 1 FROM ${identities.name} WHERE provider = way AND subject = sub
        AND user_id = u.id AND ${parts.identity} FOR NO KEY UPDATE) i),
    whole AS (SELECT * FROM locked WHERE found = (SELECT COUNT(1) FROM wanted)),
    owners AS (UPDATE ${users.name} SET version = version + 1 FROM whole WHERE id = who),
    changed AS (
      UPDATE ${identities.name} SET ${parts.set} FROM whole WHERE provider = way AND subject = sub),`;
}

function spending({ spent }: Tables, keys: SingleUse[], condition = ''): Statement {
  return insertion(spent, keys, `${condition} ORDER BY 1 RETURNING 1`) ?? { sql: 'SELECT 1' };
}

function insertion<T>(table: Table<T>, records: T[], tail = ''): Statement | undefined {
  if (records.length === 0) return undefined;
  return {
    sql: `INSERT INTO ${table.name} (${table.columns}) SELECT * FROM unnest(${table.unnested}) ${tail}`,
    values: table.arrays(records),
  };
}

function joined(
  head: string,
  values: NonNullable<Statement['values']>,
  last: string,
  parts: (Statement | undefined)[],
): Statement {
  const present = parts.filter((part) => part !== undefined);
  const named = present.map(({ sql }, place) => `part${place} AS (${sql})`);
  return {
    sql: `WITH ${head} ${named.join(', ')} ${last}`,
    values: values.concat(...present.map((part) => part.values ?? [])),
  };
}
