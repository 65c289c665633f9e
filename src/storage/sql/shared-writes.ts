import { setTimeout as sleep } from 'node:timers/promises';
import type { CommitResult } from '../records.js';
import { batched } from './batched.js';
import { type Database, type Outcome, OutcomeUnknown, type Step } from './database.js';
import { canJoin } from './steps.js';
import type { Write } from './writes.js';

/** More would make each smaller. */
const SHARED_AT_ONCE = 2;
const LONGEST_PAUSE = 250;

interface Entry {
  key: string;
  write: Write;
}

/**
 * Lets the writes of one moment share a transaction, and so its round trips and its wait for the
 * disk, without letting one person's write harm another's:
 *
 * - When a shared transaction does not commit, each write is tried alone, and gets its own result.
 * - Writes with one key take turns, so one person never holds more than one connection.
 * - A locked row is waited for here, between short tries, on at most half of the connections.
 */
export class SharedWrites {
  /** For each key, the end of its last write, and whether that failed. */
  private readonly turns = new Map<string, Promise<boolean>>();
  private readonly share = batched((entries: Entry[]) => this.together(entries), SHARED_AT_ONCE);
  private retrying = 0;

  constructor(
    private readonly database: Database,
    private readonly stepsOf: (writes: Write[]) => Step[],
  ) {}

  /** `key` names whose rows these are. */
  async run(key: string, write: Write): Promise<CommitResult> {
    const before = this.turns.get(key);
    let pass: (hasFailed: boolean) => void = () => undefined;
    const turn = new Promise<boolean>((resolve) => (pass = resolve));
    this.turns.set(key, turn);
    let deadline = this.deadline();
    let hasFailed = true;
    try {
      let outcome: Outcome | 'unshared' = 'locked';
      // Behind one that failed, its own deadline counts. Otherwise a queue would add up its waits.
      if (!(before && (await before))) {
        const isSmall = canJoin(write) && (write.addUser?.length ?? 0) <= 1;
        outcome = await (isSmall ? this.share({ key, write }) : this.alone(write));
      }
      if (outcome === 'unshared') {
        // The time so far may have been somebody else's doing.
        deadline = this.deadline();
        outcome = await this.alone(write);
      }
      if (outcome === 'locked') outcome = await this.waitOutLock(write, deadline);
      hasFailed = false;
      return outcome;
    } finally {
      if (this.turns.get(key) === turn) this.turns.delete(key);
      pass(hasFailed);
    }
  }

  private async together(entries: Entry[]): Promise<(Outcome | 'unshared')[]> {
    // In a fixed order, so that two transactions do not deadlock over their users.
    const writes = entries.toSorted((a, b) => (a.key < b.key ? -1 : 1)).map(({ write }) => write);
    const isShared = writes.length > 1;
    let outcome: Outcome | undefined;
    try {
      outcome = await this.database.transact(this.stepsOf(writes), { canJoin: true, isShared });
    } catch (error) {
      if (!isShared || error instanceof OutcomeUnknown) throw error;
    }
    return entries.map(() =>
      outcome && (!isShared || outcome === 'committed') ? outcome : 'unshared',
    );
  }

  private alone(write: Write): Promise<Outcome> {
    return this.database.transact(this.stepsOf([write]), { canJoin: canJoin(write) });
  }

  private async waitOutLock(write: Write, deadline: number): Promise<CommitResult> {
    for (let pause = 10; performance.now() + pause < deadline;) {
      await sleep(pause * Math.random());
      pause = Math.min(2 * pause, LONGEST_PAUSE);
      if (this.retrying >= Math.max(1, this.database.limits.size >> 1)) continue;
      this.retrying++;
      const outcome = await this.alone(write).finally(() => this.retrying--);
      if (outcome !== 'locked') return outcome;
    }
    throw new Error(
      `The write has waited ${this.database.limits.query} ms for another transaction.`,
    );
  }

  private deadline(): number {
    return performance.now() + this.database.limits.query;
  }
}
