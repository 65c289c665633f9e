import { Inject, Injectable } from '@nestjs/common';
import { emptyAccount } from '../changes/account-changes.js';
import { Changes } from '../changes/changes.js';
import { HookRunner } from '../changes/hook-runner.js';
import { demand } from '../storage/abilities.js';
import { Accounts, noSuchUser } from '../storage/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import { retryOnConflict } from '../storage/conflicts.js';

/** Shuts users out and lets them back in. Every way in calls `refuseSuspended`. */
@Injectable()
export class Suspensions {
  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(Changes) private readonly changes: Changes,
    @Inject(HookRunner) private readonly hooks: HookRunner,
  ) {}

  async set(userId: string, type: 'suspend' | 'resume'): Promise<void> {
    const suspends = type === 'suspend';
    if (suspends) demand(this.store, 'suspendUser', ['keepsStanding']);
    return retryOnConflict(async () => {
      const before = await this.store.findAccount(userId);
      // An app that moves in lazily has users whom we have not met. They must find the door shut too.
      if (!before && !this.hooks.isMovingIn) throw noSuchUser();
      if (suspends === (before?.suspendedAt !== undefined)) {
        // An instance that knows no suspensions may have opened a session since.
        if (suspends) await this.changes.commit({ endSessions: [{ userId }] });
        return;
      }
      const now = Date.now();
      const after = {
        ...(before ?? emptyAccount(userId, now)),
        suspendedAt: suspends ? now : undefined,
      };
      await this.changes.commit({
        before,
        after,
        events: [{ type, user: this.accounts.userOf(after) }],
      });
    });
  }
}
