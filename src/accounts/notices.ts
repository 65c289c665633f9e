import { Inject, Injectable } from '@nestjs/common';
import { Background } from '../core/background.js';
import type { Client } from '../requests/caller.js';
import { HookRunner } from '../changes/hook-runner.js';
import type { AuthEvent } from '../core/hooks.js';
import { logger, reasonOf } from '../core/report.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import { singleUse } from '../core/single-use.js';
import type { AuthUser } from '../core/user.js';
import { SessionCheck } from '../sessions/session-check.js';
import { Accounts, expectCommitted } from '../changes/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import type { SingleUse, StoreChange, StoredAccount } from '../storage/records.js';
import { hasWayIn, identityOf, withIdentity, withoutIdentity } from '../changes/account-changes.js';
import { endsSessions, identityAfter, type Notice } from './notice.js';

interface Plan {
  change: StoreChange;
  events: AuthEvent[];
}

/** Applies providers' events to users and sessions. */
@Injectable()
export class Notices {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(SessionCheck) private readonly sessionCheck: SessionCheck,
    @Inject(HookRunner) private readonly hooks: HookRunner,
    @Inject(Background) private readonly background: Background,
  ) {}

  /** Each notice is spent in the write that applies it, so a duplicate does nothing. */
  async apply(notices: Notice[], delivery: SingleUse, client: Client): Promise<void> {
    for (const [place, notice] of notices.entries()) {
      const use = singleUse('event', `${delivery.key} ${place}`, delivery.expiresAt);
      await this.applyOne(notice, [use], client);
    }
  }

  /** For a notice that its provider never sends again: it outlasts a minute of database outage. */
  applyWithRetries(notice: Notice, client: Client): Promise<void> {
    return this.background.persist(() => this.applyOne(notice, [], client));
  }

  private async applyOne(notice: Notice, spend: SingleUse[], { request }: Client): Promise<void> {
    const { provider, subject, type: name, details } = notice;
    const events = await this.accounts.transact(async (): Promise<AuthEvent[]> => {
      const account =
        subject === null ? null : await this.store.findAccountByIdentity(provider, subject);
      const plan = account && notice.effect ? await this.plan(account, notice, request) : undefined;
      const result = await this.store.commit({ ...plan?.change, spend });
      if (result === 'spent') return [];
      expectCommitted(result);
      if (account) this.sessionCheck.forget(account.id);
      const told = { provider, name, subject, userId: account?.id ?? null, details };
      const occurredAt = new Date(notice.occurredAt);
      return [{ type: 'notification', ...told, occurredAt }, ...(plan?.events ?? [])];
    });
    // The provider is waiting, and a slow hook must not make it give up.
    void this.background.run(
      'The onEvent hook',
      this.hooks.emit(...events.map((event) => ({ ...event, request }))),
    );
  }

  private async plan(
    account: StoredAccount,
    notice: Notice,
    request: Client['request'],
  ): Promise<Plan> {
    const before = identityOf(account, notice.provider);
    const after = before && identityAfter(before, notice);
    const update = after ? withIdentity(account, after) : withoutIdentity(account, notice.provider);
    const isOrphaned = !hasWayIn(update);
    // A suspension is kept in the user's row, and must outlast the identity.
    if (
      isOrphaned &&
      account.suspendedAt === undefined &&
      (await this.mayDelete(this.accounts.userOf(account), request))
    ) {
      return {
        change: { remove: account },
        events: [{ type: 'delete', user: this.accounts.userOf(account) }],
      };
    }
    const sessions = endsSessions(notice) ? await this.store.listSessions(account.id) : [];
    const endSessions = sessions
      .filter(
        (s) => isOrphaned || (s.provider === notice.provider && s.createdAt <= notice.occurredAt),
      )
      .map(({ id }) => id);
    const events: AuthEvent[] = isOrphaned
      ? [{ type: 'orphaned', user: this.accounts.userOf(update) }]
      : [];
    return { change: { update, endSessions }, events };
  }

  private async mayDelete(user: AuthUser, request: Client['request']): Promise<boolean> {
    if (!this.settings.deleteOrphanedUsers) return false;
    try {
      await this.hooks.app.beforeDelete?.({ user, request });
      return true;
    } catch (error) {
      logger.error(`User ${user.id} is kept, as the beforeDelete hook failed: ${reasonOf(error)}`);
      return false;
    }
  }
}
