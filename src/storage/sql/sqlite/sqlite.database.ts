import { closeSync, mkdirSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type Libsql from 'libsql';
import { isRecord } from '../../../core/values.js';
import { batched } from '../batched.js';
import {
  type Connection,
  type Database,
  insertInto,
  type Outcome,
  outcomeOf,
  type Row,
  type Statement,
  type Step,
  type Verdict,
} from '../database.js';
import { DEFAULT_LIMITS } from '../urls/pool-parameters.js';
import { loadSqliteDriver } from './sqlite-driver.js';
import { IN_MEMORY } from './sqlite-url.js';

const LONGEST_PAUSE_MS = 10;

/** Runs inside a transaction, and gives what to answer once that has committed. */
type Work = () => () => unknown;

/** Embedded SQLite. Its driver is synchronous, so a transaction never interleaves with a read. */
export class SqliteDatabase implements Database {
  readonly dialect = 'sqlite';
  readonly limits = DEFAULT_LIMITS;
  private readonly prepared = new Map<string, Libsql.Statement>();
  /** Writes of one turn share a commit, and so one wait for the disk. */
  private readonly commitSoon = batched((works: Work[]) =>
    whenUnlocked(() => this.commitTogether(works)),
  );

  private constructor(private readonly db: Libsql.Database) {}

  static async open(path: string): Promise<SqliteDatabase> {
    const Driver = await loadSqliteDriver();
    if (path !== IN_MEMORY) {
      mkdirSync(dirname(path), { recursive: true });
      closeSync(openSync(path, 'a', 0o600));
    }
    const db = new Driver(path);
    db.exec('PRAGMA busy_timeout = 0');
    await whenUnlocked(() => db.exec('PRAGMA journal_mode = WAL'));
    await whenUnlocked(() =>
      db.exec('PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON'),
    );
    return new SqliteDatabase(db);
  }

  query({ sql, values = [] }: Statement): Promise<Row[]> {
    return whenUnlocked(() => this.prepare(sql).all(values) as Row[]);
  }

  execute(statement: Statement): Promise<number> {
    return this.write(() => this.run(statement));
  }

  transact(steps: Step[]): Promise<Outcome> {
    return this.write(
      () => this.runSteps(steps),
      (outcome) => outcome === 'committed',
    );
  }

  async exclusively(_lock: string, work: (connection: Connection) => Promise<void>): Promise<void> {
    await whenUnlocked(() => this.begin());
    try {
      await work({
        query: (statement) => this.query(statement),
        execute: (statement) => Promise.resolve(this.run(statement)),
      });
      this.db.exec('COMMIT');
    } finally {
      if (this.db.inTransaction) this.db.exec('ROLLBACK');
    }
  }

  nameOf(table: string): string {
    return table;
  }

  async hasTable(name: string): Promise<boolean> {
    const sql = "SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = ?";
    return (await this.query({ sql, values: [name] })).length > 0;
  }

  async close(): Promise<void> {
    // Lets a waiting batch commit.
    await nextTurn();
    this.prepared.clear();
    try {
      // The driver keeps the file open until its statements are collected. This leaves it whole.
      this.db.exec('PRAGMA wal_checkpoint(TRUNCATE)');
    } catch {
      // Nothing is lost: the next open reads the log.
    }
    this.db.close();
  }

  /** One write's failure undoes that write alone. */
  private async write<T>(run: () => T, isKept: (result: T) => boolean = () => true): Promise<T> {
    const answer = await this.commitSoon(() => {
      this.run({ sql: 'SAVEPOINT change' });
      let isUndone = true;
      try {
        const result = run();
        isUndone = !isKept(result);
        return () => result;
      } catch (error) {
        // An error such as a full disk has ended the whole transaction.
        if (!this.db.inTransaction) throw error;
        return () => Promise.reject(error as Error);
      } finally {
        if (this.db.inTransaction) {
          if (isUndone) this.run({ sql: 'ROLLBACK TO change' });
          this.run({ sql: 'RELEASE change' });
        }
      }
    });
    return answer() as T;
  }

  private commitTogether(works: Work[]): (() => unknown)[] {
    this.begin();
    try {
      const answers = works.map((work) => work());
      this.run({ sql: 'COMMIT' });
      return answers;
    } catch (error) {
      // A deferred constraint or a trigger's ROLLBACK does not say whose write it refuses.
      if (!verdictOf(error)) throw error;
      if (works.length === 1) return [() => outcomeOf(error, verdictOf(error))];
    } finally {
      if (this.db.inTransaction) this.db.exec('ROLLBACK');
    }
    return works.flatMap((work) => this.commitTogether([work]));
  }

  /** Not prepared: after meeting a lock, the driver would leave the statement in progress. */
  private begin(): void {
    this.expectOpen();
    this.db.exec('BEGIN IMMEDIATE');
  }

  private runSteps(steps: Step[]): Outcome {
    for (const step of steps) {
      try {
        if (this.run(step) < (step.mustMatch ?? 0)) return 'conflict';
      } catch (error) {
        if (!this.db.inTransaction) throw error;
        return outcomeOf(error, verdictOf(error, step));
      }
    }
    return 'committed';
  }

  private run({ sql, values = [] }: Statement): number {
    return this.prepare(sql).run(values).changes;
  }

  private prepare(sql: string): Libsql.Statement {
    this.expectOpen();
    let statement = this.prepared.get(sql);
    if (!statement) this.prepared.set(sql, (statement = this.db.prepare(sql)));
    return statement;
  }

  /** The driver aborts the process when a closed database is used. */
  private expectOpen(): void {
    if (!this.db.open) throw new Error('The database is closed.');
  }
}

/** Waits out another process's lock. SQLite's own waiting would stop the event loop. */
async function whenUnlocked<T>(work: () => T): Promise<T> {
  const deadline = performance.now() + DEFAULT_LIMITS.query;
  for (;;) {
    try {
      return work();
    } catch (error) {
      const isLocked = isRecord(error) && String(error.code).startsWith('SQLITE_BUSY');
      if (!isLocked || performance.now() > deadline) throw error;
    }
    await sleep(Math.random() * LONGEST_PAUSE_MS);
  }
}

function verdictOf(error: unknown, step?: Step): Verdict {
  const code = isRecord(error) ? String(error.code) : '';
  const [, table] = /UNIQUE constraint failed: (\w+)\./.exec(String(error)) ?? [];
  if (step && table && insertInto(table, [step])) return step.spends ? 'spent' : 'conflict';
  return code.startsWith('SQLITE_CONSTRAINT') ? 'refused' : undefined;
}
