import type { CommitResult } from '../../records.js';
import type { Row, Statement, Value } from '../database.js';
import type { Granting, Login, SignUp } from '../login-writes.js';
import { grantsStatement, loginsStatement, signUpsStatement } from './postgres-writes.js';
import type { PostgresDatabase } from './postgres.database.js';
import { type Keys, SharingStore } from '../sharing.store.js';

/** PostgreSQL takes arrays, so each shared read or write is one statement. */
export class PostgresStore extends SharingStore<PostgresDatabase> {
  protected selectEach(select: string, wanted: Keys[]): Promise<Row[]> {
    // `OFFSET 0` keeps each an index probe.
    const sql = `SELECT place, found.*
      FROM unnest(?::text[], ?::text[]) WITH ORDINALITY AS wanted (key1, key2, place),
      LATERAL (${select} OFFSET 0) found`;
    // PostgreSQL refuses NUL, and one caller's key must not fail the others. Null matches nothing.
    const column = (at: 0 | 1): Value[] =>
      wanted.map((keys) => (keys[at]?.includes('\0') ? null : (keys[at] ?? null)));
    return this.database.query({ sql, values: [column(0), column(1)] });
  }

  protected override writeSignUps(signUps: SignUp[]): Promise<CommitResult> {
    return this.write(signUpsStatement(this.tables, signUps));
  }

  protected override writeLogins(logins: Login[]): Promise<CommitResult> {
    return this.write(loginsStatement(this.tables, logins));
  }

  protected override writeGrants(changes: Granting[]): Promise<CommitResult> {
    return this.write(grantsStatement(this.tables, changes));
  }

  private write(statement: Statement): Promise<CommitResult> {
    return this.database.transactInOne(statement, this.tables.spent.name);
  }
}
