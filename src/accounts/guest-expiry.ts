import { Inject, Injectable } from '@nestjs/common';
import { Changes } from '../changes/changes.js';
import { logger, reasonOf } from '../core/report.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import { DAY, MINUTE, SECOND } from '../core/time.js';
import { JobRunner } from '../jobs/job-runner.js';
import type { Chore } from '../jobs/job.js';
import { Sessions } from '../sessions/sessions.js';
import { AuthStore } from '../storage/auth-store.js';
import { retryOnConflict } from '../storage/conflicts.js';
import { isGuest } from '../storage/user-view.js';
import { UnaskedDeletions } from './unasked-deletions.js';

const BATCH = 20;

/** Deletes guests whose last session has expired, so that nobody can come back to them. */
@Injectable()
export class GuestExpiry implements Chore {
  readonly name = 'Deleting idle guests';
  readonly every: number;

  constructor(
    @Inject(SETTINGS) settings: Settings,
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Changes) private readonly changes: Changes,
    @Inject(Sessions) private readonly sessions: Sessions,
    @Inject(UnaskedDeletions) private readonly deletions: UnaskedDeletions,
    @Inject(JobRunner) runner: JobRunner,
  ) {
    this.every = Math.min(10 * MINUTE, settings.refreshTtl * SECOND);
    if (settings.guests) runner.defineChore(this);
  }

  async run(): Promise<boolean> {
    const ids = (await this.store.listIdleGuests?.(Date.now(), BATCH)) ?? [];
    const results = await Promise.allSettled(
      ids.map((id) => retryOnConflict(() => this.judge(id))),
    );
    const failures = results.filter((result) => result.status === 'rejected');
    if (failures[0]) logger.error(`${this.name} failed. ${reasonOf(failures[0].reason)}`);
    return ids.length === BATCH && failures.length < BATCH;
  }

  /** A refresh does not write to the user, so the sessions are asked here. */
  private async judge(id: string): Promise<void> {
    const before = await this.store.findAccount(id);
    if (!before || (before.guestUntil ?? Infinity) >= Date.now()) return;
    const [live] = await this.sessions.list(id);
    let guestUntil = live?.expiresAt;
    if (isGuest(before) && !live) {
      if ((await this.deletions.attempt(before, { isUrgent: true }, {})) === 'done') return;
      guestUntil = Date.now() + DAY;
    }
    await this.changes.commit({ before, after: { ...before, guestUntil } });
  }
}
