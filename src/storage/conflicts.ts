import { setTimeout as sleep } from 'node:timers/promises';
import { AuthError } from '../core/auth-error.js';
import type { CommitResult } from './records.js';

const MOST_ATTEMPTS = 30;

/** Another write came first, so the attempt must read again. */
export class Conflict extends Error {}

/** Thirty attempts in a row met a conflict. */
export class Unsettled extends AuthError {
  constructor() {
    super('storage_unavailable', {
      hint: `A write met a conflict ${MOST_ATTEMPTS} times in a row.`,
    });
  }
}

/** False when one of the write's keys was spent. */
export function isWritten(result: CommitResult): boolean {
  if (result === 'conflict') throw new Conflict();
  return result === 'committed';
}

/**
 * Repeats `attempt` (read, decide, commit once) until no other write gets in between. So no lock is
 * held while a hook or a provider is asked.
 */
export async function retryOnConflict<T>(attempt: () => Promise<T>): Promise<T> {
  for (let tried = 0; tried < MOST_ATTEMPTS; tried++) {
    try {
      return await attempt();
    } catch (error) {
      if (!(error instanceof Conflict)) throw error;
    }
    if (tried > 0) await sleep(Math.random() * 10 * tried);
  }
  throw new Unsettled();
}
