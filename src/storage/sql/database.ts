import { reasonOf } from '../../core/report.js';
import type { CommitResult } from '../records.js';
import type { PoolLimits } from './urls/pool-parameters.js';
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
  /** The table of spent keys, in which a duplicate means `spent`. Any other means `conflict`. */
  spends?: string;
}

export interface Connection {
  query(statement: Statement): Promise<Row[]>;
  /** Returns how many rows matched. */
  execute(statement: Statement): Promise<number>;
}

/** `locked` means that another transaction holds a row. Nothing was written. */
export type Outcome = CommitResult | 'locked';

export interface Manner {
  /** No step reads what another writes, so they may be sent as one. */
  canJoin?: boolean;
  /** It holds several people's writes, and is to be given up early. */
  isShared?: boolean;
}

/** What differs between the three databases. */
export interface Database extends Connection {
  readonly dialect: Dialect;
  readonly limits: PoolLimits;
  /** Undefined for SQLite, and for a host's pool, whose settings are its own. */
  readonly tls?: TlsLevel;
  /**
   * Runs the steps as one transaction, which waits only briefly for a locked row. Unless the error
   * is `OutcomeUnknown`, one that throws has written nothing, and never will.
   */
  transact(steps: Step[], manner?: Manner): Promise<Outcome>;
  /** Runs `work` while no other process holds the lock of this name. */
  exclusively(lock: string, work: (connection: Connection) => Promise<void>): Promise<void>;
  /** A table's name, or a prefix, with its schema when the URL chose one. */
  nameOf(table: string): string;
  hasTable(name: string): Promise<boolean>;
  /** Leaves a host's own pool open. */
  close(): Promise<void>;
}

/** The database will never take this write, as when a table of the app's refers to a user. */
export class Refused extends Error {
  constructor(cause: unknown) {
    super(`${reasonOf(cause)}. Check your own foreign keys, constraints and triggers.`);
  }
}

/** The commit was sent, and no answer came. */
export class OutcomeUnknown extends Error {}

/** What a database's error means for a transaction. Undefined is an outage. */
export type Verdict = Exclude<Outcome, 'committed'> | 'refused' | undefined;

/** The step that adds rows to `table`. A duplicate in any other table is a trigger's, and no race. */
export function insertInto(table: string, steps: Step[]): Step | undefined {
  return steps.find(({ sql }) => sql.startsWith(`INSERT INTO ${table} `));
}

/** An outage is thrown on. */
export function outcomeOf(error: unknown, verdict: Verdict): Outcome {
  if (verdict === 'refused') throw new Refused(error);
  if (!verdict) throw error;
  return verdict;
}

/**
 * A transaction on one connection of a database server. The server commits only on our word, so a
 * write that we have stopped waiting for cannot land later. After a throw, discard the connection.
 */
export async function runTransaction(
  connection: Connection,
  begin: string,
  run: () => Promise<Outcome>,
  verdictOf: (error: unknown) => Verdict,
): Promise<Outcome> {
  await connection.execute({ sql: begin });
  const outcome = await run().catch((error: unknown) => outcomeOf(error, verdictOf(error)));
  try {
    await connection.execute({ sql: outcome === 'committed' ? 'COMMIT' : 'ROLLBACK' });
    return outcome;
  } catch (cause) {
    const verdict = verdictOf(cause);
    if (verdict || outcome !== 'committed') return outcomeOf(cause, verdict);
    throw new OutcomeUnknown('The commit was not answered', { cause });
  }
}

/** Sends the steps one by one, up to the first that fails. */
export async function runSteps(
  connection: Connection,
  steps: Step[],
  verdictOf: (error: unknown, step: Step) => Verdict,
): Promise<Outcome> {
  for (const step of steps) {
    try {
      if ((await connection.execute(step)) < (step.mustMatch ?? 0)) return 'conflict';
    } catch (error) {
      return outcomeOf(error, verdictOf(error, step));
    }
  }
  return 'committed';
}
