import { Inject, Injectable } from '@nestjs/common';
import { MINUTE } from '../core/time.js';
import { AuthStore } from '../storage/auth-store.js';
import { JobRunner } from './job-runner.js';
import type { Chore } from './job.js';

// An instance whose clock runs behind must not find a token both valid and no longer spent.
const CLOCK_MARGIN = 10 * MINUTE;

/** Clears expired sessions, spent keys and cutoffs. */
@Injectable()
export class CleanUp implements Chore {
  readonly name = 'Clearing expired rows';
  readonly every = 10 * MINUTE;

  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(JobRunner) runner: JobRunner,
  ) {
    runner.defineChore(this);
  }

  run(): Promise<boolean> {
    return this.store.purgeExpired(Date.now() - CLOCK_MARGIN);
  }
}
