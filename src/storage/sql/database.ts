import type { CommitResult } from '../records.js';
import type { TlsLevel } from './urls/tls-parameters.js';

export type Dialect = 'sqlite' | 'postgres' | 'mysql';
export type Value = string | number | null;
export type Row = Record<string, unknown>;

/** SQL with `?` placeholders. Values never become part of the text. */
export interface Statement {
  sql: string;
  values?: (Value | Value[])[];
}

export interface Step extends Statement {
  /** The transaction ends in `conflict` when this step matches fewer rows. */
  mustMatch?: number;
  /** A duplicate key in this step means `spent`, where any other means `conflict`. */
  spends?: boolean;
}

export interface Connection {
  query(statement: Statement): Promise<Row[]>;
  /** Returns how many rows matched. */
  execute(statement: Statement): Promise<number>;
}

/** What differs between the three databases. */
export interface Database extends Connection {
  readonly dialect: Dialect;
  /** Undefined for SQLite, and for a host's pool, whose settings are its own. */
  readonly tls?: TlsLevel;
  /** Runs the steps as one transaction. */
  transact(steps: Step[]): Promise<CommitResult>;
  /** Runs `work` while no other process holds the lock of this name. */
  exclusively(lock: string, work: (connection: Connection) => Promise<void>): Promise<void>;
  /** A table's name, or a prefix, with its schema when the URL chose one. */
  nameOf(table: string): string;
  hasTable(name: string): Promise<boolean>;
  /** Leaves a host's own pool open. */
  close(): Promise<void>;
}

/** A failure that another transaction caused, as opposed to an outage. */
export type Clash = 'duplicate' | 'contention' | undefined;

/** The result that a step's error stands for. An outage is thrown on. */
export function resultOf(step: Step, error: unknown, clash: Clash): CommitResult {
  if (!clash) throw error;
  return clash === 'duplicate' && step.spends ? 'spent' : 'conflict';
}

/** A transaction on one connection of a database server. After a throw, discard the connection. */
export async function runTransaction(
  connection: Connection,
  steps: Step[],
  clashOf: (error: unknown) => Clash,
): Promise<CommitResult> {
  let result: CommitResult = 'committed';
  await connection.execute({ sql: 'BEGIN' });
  for (const step of steps) {
    try {
      if ((await connection.execute(step)) < (step.mustMatch ?? 0)) result = 'conflict';
    } catch (error) {
      result = resultOf(step, error, clashOf(error));
    }
    if (result !== 'committed') break;
  }
  await connection.execute({ sql: result === 'committed' ? 'COMMIT' : 'ROLLBACK' });
  return result;
}
