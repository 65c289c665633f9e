import { Inject, Injectable } from '@nestjs/common';
import { HookRunner } from '../changes/hook-runner.js';
import { isUserId } from '../core/new-id.js';
import { SessionCheck } from '../sessions/session-check.js';
import { demand } from '../storage/abilities.js';
import { Accounts } from '../changes/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import type { StoredAccount } from '../storage/records.js';
import { emptyAccount } from '../changes/account-changes.js';

/** Shuts users out and lets them back in. Every way in calls `refuseSuspended`. */
@Injectable()
export class Suspensions {
  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(SessionCheck) private readonly sessionCheck: SessionCheck,
    @Inject(HookRunner) private readonly hooks: HookRunner,
  ) {}

  async suspend(userId: string): Promise<void> {
    demand(this.store, 'suspendUser', ['keepsStanding']);
    const suspended = await this.accounts.transact(async (commit) => {
      const stored = await this.find(userId);
      const suspendedAt = stored?.suspendedAt ?? Date.now();
      const account = { ...(stored ?? emptyAccount(userId, suspendedAt)), suspendedAt };
      // Read after the account: a session that opens later changes its version, and we come again.
      const endSessions = await this.accounts.sessionIdsOf(userId);
      await commit(stored ? { update: account, endSessions } : { create: account });
      return stored?.suspendedAt === undefined ? account : null;
    });
    this.sessionCheck.forget(userId);
    if (suspended)
      await this.hooks.emit({ type: 'suspend', user: this.accounts.userOf(suspended) });
  }

  async resume(userId: string): Promise<void> {
    const resumed = await this.accounts.transact(async (commit) => {
      const stored = await this.find(userId);
      if (stored?.suspendedAt === undefined) return null;
      const update = { ...stored, suspendedAt: undefined };
      await commit({ update });
      return update;
    });
    if (resumed) await this.hooks.emit({ type: 'resume', user: this.accounts.userOf(resumed) });
  }

  /** An app that moves in lazily has users whom we have not met. They must find the door shut too. */
  private find(userId: string): Promise<StoredAccount | null> {
    const mayBeUnmet = this.hooks.app.existingUserId !== undefined && isUserId(userId);
    return mayBeUnmet ? this.store.findAccount(userId) : this.accounts.get(userId);
  }
}
