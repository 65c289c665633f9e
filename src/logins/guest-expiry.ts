import { Inject, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { Background } from '../core/background.js';
import { HookRunner } from '../changes/hook-runner.js';
import { logger, reasonOf } from '../core/report.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import { DAY, MINUTE, SECOND } from '../core/time.js';
import { Accounts } from '../changes/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import type { StoredAccount } from '../storage/records.js';
import { isGuest } from '../storage/user-view.js';
import { withoutGuestMark } from '../changes/account-changes.js';

const BATCH = 100;

/** Deletes guests whose last session has expired, so that nobody can come back to them. */
@Injectable()
export class GuestExpiry implements OnApplicationBootstrap {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(HookRunner) private readonly hooks: HookRunner,
    @Inject(Background) private readonly background: Background,
  ) {}

  onApplicationBootstrap(): void {
    if (!this.settings.guests) return;
    const what = 'Deleting idle guests';
    void this.background.run(what, this.sweep());
    const period = Math.min(10 * MINUTE, this.settings.refreshTtl * SECOND);
    this.background.every(period, what, () => this.sweep());
  }

  private async sweep(): Promise<void> {
    let ids: string[];
    do {
      ids = (await this.store.listIdleGuests?.(Date.now(), BATCH)) ?? [];
      for (const id of ids) {
        if (this.background.isClosing) return;
        await this.judge(id);
      }
    } while (ids.length === BATCH);
  }

  /** A refresh does not write to the user, so the sessions are asked here. */
  private async judge(id: string): Promise<void> {
    const deleted = await this.accounts.transact(async (commit) => {
      const account = await this.store.findAccount(id);
      if (!account || (account.guestUntil ?? Infinity) >= Date.now()) return null;
      const update = await this.kept(account);
      await commit(update ? { update } : { remove: account });
      return update ? null : account;
    });
    if (deleted) await this.hooks.emit({ type: 'delete', user: this.accounts.userOf(deleted) });
  }

  /** The account to keep, with the time at which to look again. */
  private async kept(account: StoredAccount): Promise<StoredAccount | null> {
    if (!isGuest(account)) return withoutGuestMark(account);
    const sessions = await this.store.listSessions(account.id);
    const guestUntil = Math.max(0, ...sessions.map(({ expiresAt }) => expiresAt));
    if (guestUntil >= Date.now()) return { ...account, guestUntil };
    try {
      await this.hooks.app.beforeDelete?.({ user: this.accounts.userOf(account) });
      return null;
    } catch (error) {
      logger.error(
        `Guest ${account.id} is kept for a day, as the beforeDelete hook failed: ${reasonOf(error)}`,
      );
      return { ...account, guestUntil: Date.now() + DAY };
    }
  }
}
