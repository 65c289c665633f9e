import type { GrantChange, SessionRule, StoredAccount, StoredCutoff } from '../records.js';
import type { Bulk, Update } from './bulk.js';
import type { Dialect, Step, Value } from './database.js';
import type { Table } from './table.js';
import type { JobRow, Tables } from './tables.js';
import type { Lease, Operations, Write } from './writes.js';

type Name = keyof Operations;
type Makers = { [N in Name]: (rows: Operations[N][]) => Step[] };

/** These read what an earlier step wrote or waited for, or touch a number of rows that is not known. */
const STEPWISE: Name[] = ['clearIdentities', 'endSessionsOf', 'endSession', 'moveJob'];

export function canJoin(write: Write): boolean {
  return !STEPWISE.some((name) => write[name]?.length);
}

/** Turns any number of writes, each for other rows, into the steps of one transaction. */
export function stepMaker(
  tables: Tables,
  bulk: Bulk,
  dialect: Dialect,
): (writes: Write[]) => Step[] {
  const makers = makersFor(tables, bulk, dialect);
  const names = Object.keys(makers) as Name[];
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- It ties the rows to their maker.
  const stepsOf = <N extends Name>(name: N, writes: Write[]): Step[] => {
    const rows: Operations[N][] = [];
    for (const write of writes) for (const row of write[name] ?? []) rows.push(row);
    return rows.length > 0 ? makers[name](rows) : [];
  };
  return (writes) => names.flatMap((name) => stepsOf(name, writes));
}

/** In the order in which locks are taken: a user's row comes before their identities and sessions. */
function makersFor(tables: Tables, bulk: Bulk, dialect: Dialect): Makers {
  const { spent, cutoffs, users, identities, sessions, revocations, exchanges, jobs } = tables;
  const insert =
    <T>(table: Table<T>) =>
    (rows: T[]) =>
      bulk.insert(table, rows);
  const update =
    <T>(table: { name: string }, how: Update<T>) =>
    (rows: T[]) =>
      bulk.update(table, how, rows);
  const remove = (table: { name: string }) => (ids: string[]) => bulk.delete(table, ids);
  const forEach = (sql: string) => (ids: string[]) => ids.map((id) => ({ sql, values: [id] }));

  const user = { by: users.pick('id'), count: 'version' };
  const unsuspended = { ...user, expected: [users.field('suspendedAt', () => null)] };
  const identity = identities.pick('userId', 'provider', 'subject');
  const login = { by: identity, set: identities.pick('lastLoginAt') };
  const move: Update<Pick<JobRow, 'id' | 'dueAt'>> = {
    by: jobs.pick('id'),
    set: jobs.pick('dueAt'),
  };
  const lease: Update<Lease> = { ...move, expected: jobs.pick('attempts'), count: 'attempts' };

  return {
    // Sorted, so that two transactions do not deadlock over their keys.
    spend: (keys) =>
      insert(spent)(keys.sort((a, b) => (a.key < b.key ? -1 : 1))).map((step) => ({
        ...step,
        spends: spent.name,
      })),
    addCutoff: insert(cutoffs),
    replaceCutoff: update<StoredCutoff>(cutoffs, {
      by: cutoffs.pick('key'),
      expected: [cutoffs.field('version', ({ version }) => version - 1)],
      set: cutoffs.pick('at', 'expiresAt'),
      count: 'version',
    }),

    addUser: insert(users),
    replaceUser: update<StoredAccount>(users, {
      ...user,
      expected: users.pick('version'),
      set: [
        ...users.pick('name', 'givenName', 'familyName', 'isRenamed'),
        ...users.pick('suspendedAt', 'methods', 'guestUntil'),
      ],
    }),
    suspendUser: update<StoredAccount>(users, { ...unsuspended, set: users.pick('suspendedAt') }),
    holdVersion: update<Operations['holdVersion']>(users, {
      ...user,
      expected: users.pick('version'),
    }),
    holdUnsuspended: update(users, unsuspended),
    holdUser: update(users, user),

    clearIdentities: forEach(`DELETE FROM ${identities.name} WHERE user_id = ?`),
    addIdentity: insert(identities),
    noteCheckedLogin: update<Operations['noteCheckedLogin']>(identities, {
      ...login,
      expected: identities.pick('linkedAt', 'tokensOutdatedAt'),
    }),
    noteLogin: update<Operations['noteLogin']>(identities, login),
    replaceGrant: update<GrantChange>(identities, {
      by: identity,
      expected: [identities.field('grant', ({ from }) => from)],
      set: identities.pick('grant', 'grantedAt'),
    }),

    holdSession: update(sessions, { by: sessions.pick('id'), set: sessions.pick('id') }),
    endSessionsOf: (rules) => rules.map((rule) => ending(sessions.name, rule, dialect)),
    endSession: remove(sessions),
    addSession: insert(sessions),
    rotateSession: update<Operations['rotateSession']>(sessions, {
      by: sessions.pick('id'),
      expected: [sessions.field('generation', ({ from }) => from)],
      set: sessions.pick('generation', 'recentUses', 'lastUsedAt', 'expiresAt'),
    }),
    confirmSession: update<Operations['confirmSession']>(sessions, {
      by: sessions.pick('id'),
      set: sessions.pick('confirmedAt'),
    }),

    removeUser: remove(users),

    addRevocation: insert(revocations),
    addExchange: insert(exchanges),
    addJob: insert(jobs),
    leaseRevocation: update(revocations, lease),
    leaseExchange: update(exchanges, lease),
    leaseJob: update(jobs, lease),
    moveRevocation: update(revocations, move),
    moveExchange: update(exchanges, move),
    // Those that wait behind it move too, so that no claim has to pass over them meanwhile.
    moveJob: (moves) =>
      moves.flatMap(({ id, dueAt }) => {
        const own = (column: string): string =>
          `(SELECT ${column} FROM (SELECT ${column} FROM ${jobs.name} WHERE id = ? LIMIT 1) own)`;
        const sql = `UPDATE ${jobs.name} SET due_at = ? WHERE owner = ${own('owner')} AND seq > ${own('seq')}`;
        return [...bulk.update(jobs, move, [{ id, dueAt }]), { sql, values: [dueAt, id, id] }];
      }),
    removeRevocation: remove(revocations),
    removeExchange: remove(exchanges),
    removeJob: remove(jobs),
  };
}

function ending(sessions: string, rule: SessionRule, dialect: Dialect): Step {
  const { userId, sparing } = rule;
  // MySQL locks every row that it reads, and would read the whole table if much of it is this user's.
  const mayScan = dialect === 'mysql' && rule.id === undefined;
  const owned = `${sessions} ${mayScan ? 'FORCE INDEX (user_id)' : ''} WHERE user_id = ?`;
  const conditions: [sql: string, given: Value | undefined, ...more: Value[]][] = [
    [owned, userId],
    ['id = ?', rule.id],
    ['id <> ?', rule.exceptId],
    ['provider = ?', rule.provider],
    ['COALESCE(vouched_at, created_at) <= ?', rule.until],
    [
      // MySQL reads the table that it deletes from only through a derived table.
      `id NOT IN (SELECT id FROM (SELECT id FROM ${owned} AND expires_at > ?
         ORDER BY last_used_at DESC LIMIT ${Math.trunc(sparing ?? 0)}) spared)`,
      sparing ? userId : undefined,
      Date.now(),
    ],
  ];
  const given = conditions.filter(([, value]) => value !== undefined);
  return {
    sql: `DELETE ${mayScan ? sessions : ''} FROM ${given.map(([sql]) => sql).join(' AND ')}`,
    values: given.flatMap(([, ...values]) => values as Value[]),
  };
}
