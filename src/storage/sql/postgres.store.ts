import type { CommitResult, SingleUse, StoreChange, StoredSession } from '../records.js';
import { changeSteps } from './change-steps.js';
import type { PostgresDatabase } from './postgres.database.js';
import { SqlStore } from './sql.store.js';

/** Sends the two common logins as one statement each, where a transaction takes six round trips. */
export class PostgresStore extends SqlStore<PostgresDatabase> {
  override commit(change: StoreChange): Promise<CommitResult> {
    const { create, remove, update, endSessions } = change;
    // The parts of a statement run in no set order, which only plain inserts can bear.
    if (!create || remove || update || endSessions) return super.commit(change);
    const steps = changeSteps(this.tables, change);
    const inserts = steps.map(({ sql }, position) => `step${position} AS (${sql})`);
    return this.database.transactInOne(
      { sql: `WITH ${inserts.join(', ')} SELECT 1`, values: steps.flatMap((s) => s.values ?? []) },
      this.tables.spent.name,
    );
  }

  override recordLogin(
    subject: string,
    session: StoredSession,
    spend: SingleUse[],
  ): Promise<CommitResult> {
    const { users, identities, sessions, spent } = this.tables;
    // Each part selects from the one before: the user is locked first, and nothing is inserted
    // unless the identity is still theirs.
    const spending = spend.map(
      (_, position) => `, spend${position} AS (
        INSERT INTO ${spent.name} (${spent.columns}) SELECT ${spent.placeholders} FROM identity)`,
    );
    const sql = `
      WITH owner AS (UPDATE ${users.name} SET version = version + 1 WHERE id = ? RETURNING id),
      identity AS (
        UPDATE ${identities.name} SET last_login_at = ?
        WHERE provider = ? AND subject = ? AND user_id = (SELECT id FROM owner) RETURNING 1
      )${spending.join('')}
      INSERT INTO ${sessions.name} (${sessions.columns}) SELECT ${sessions.placeholders} FROM identity`;
    const values = [
      session.userId,
      session.createdAt,
      session.provider,
      subject,
      ...spend.flatMap((key) => spent.values(key)),
      ...sessions.values(session),
    ];
    return this.database.transactInOne({ sql, values }, spent.name);
  }
}
