import { Inject, Injectable } from '@nestjs/common';
import type { Change } from '../changes/change.js';
import { Changes } from '../changes/changes.js';
import { HookRunner } from '../changes/hook-runner.js';
import { AuthError } from '../core/auth-error.js';
import { wasMadeAt } from '../core/new-id.js';
import { logger, reasonOf } from '../core/report.js';
import { finishesWithin, SECOND } from '../core/time.js';
import type { Client } from '../requests/caller.js';
import { Accounts } from '../storage/accounts.js';
import type { StoredAccount } from '../storage/records.js';
import { hasWayIn } from '../storage/user-view.js';

const HOOK_LIMIT = 5 * SECOND;
const MOST_WRITES = 100_000;

/** Deletes the users whom nobody asked us to delete: idle guests, and those whom an event orphans. */
@Injectable()
export class UnaskedDeletions {
  constructor(
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(Changes) private readonly changes: Changes,
    @Inject(HookRunner) private readonly hooks: HookRunner,
  ) {}

  /** While an app moves in, a user whose id is the app's may have a password or a provider there. */
  mayComeBack(account: StoredAccount): boolean {
    const { id, createdAt, version } = account;
    // The app's ids may look like ours. A version starts at the time of storing, which gives an
    // imported user away.
    const isOurs =
      !this.hooks.app.newUserId && wasMadeAt(id, createdAt) && version - createdAt < MOST_WRITES;
    return hasWayIn(account) || (this.hooks.isMovingIn && !isOurs);
  }

  /**
   * Commits `along` with the deletion. Returns `kept`, and logs why, when the app's hook or the app's
   * tables do not let the user go: nobody is there to be answered with an error.
   */
  async attempt(
    account: StoredAccount,
    along: Change,
    { request }: Client,
  ): Promise<'kept' | 'done'> {
    const user = this.accounts.userOf(account);
    const keep = (reason: string): 'kept' => {
      logger.error(`${user.isGuest ? 'Guest' : 'User'} ${user.id} is kept, as ${reason}`);
      return 'kept';
    };
    try {
      const asking = Promise.resolve(this.hooks.app.beforeDelete?.({ user, request }));
      if (!(await finishesWithin(asking, HOOK_LIMIT))) throw new Error('It did not end in 5 s.');
    } catch (error) {
      return keep(`the beforeDelete hook failed: ${reasonOf(error)}`);
    }
    try {
      const events = [...(along.events ?? []), { type: 'delete', user, request } as const];
      await this.changes.commitUnlessSpent({ ...along, remove: account, events });
      return 'done';
    } catch (error) {
      if (!(error instanceof AuthError) || error.code !== 'storage_refused') throw error;
      return keep(`the database refused their deletion: ${reasonOf(error)}`);
    }
  }
}
