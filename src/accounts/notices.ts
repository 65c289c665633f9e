import { Inject, Injectable } from '@nestjs/common';
import { identityOf, withIdentity, withoutIdentity } from '../changes/account-changes.js';
import type { Change } from '../changes/change.js';
import { Changes } from '../changes/changes.js';
import type { AuthEvent } from '../core/hooks.js';
import { logger } from '../core/report.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import { singleUse } from '../core/single-use.js';
import type { Client } from '../requests/caller.js';
import { Accounts } from '../storage/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import { retryOnConflict } from '../storage/conflicts.js';
import { Ledger } from '../storage/ledger.js';
import type { SingleUse, StoredAccount } from '../storage/records.js';
import { hasWayIn } from '../storage/user-view.js';
import { endsSessions, identityAfter, type Notice, outdatesTokensAt } from './notice.js';
import { OutdatedTokens } from './outdated-tokens.js';
import { UnaskedDeletions } from './unasked-deletions.js';
import { UnmetOwners } from './unmet-owners.js';

type Told = Change & { spend: SingleUse[]; events: AuthEvent[] };

/** Applies providers' events to users and sessions. */
@Injectable()
export class Notices {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(Changes) private readonly changes: Changes,
    @Inject(OutdatedTokens) private readonly outdated: OutdatedTokens,
    @Inject(UnaskedDeletions) private readonly deletions: UnaskedDeletions,
    @Inject(UnmetOwners) private readonly unmet: UnmetOwners,
    @Inject(Ledger) private readonly ledger: Ledger,
  ) {}

  /** Each notice is spent in the write that applies it, so a duplicate does nothing. */
  async apply(notices: Notice[], delivery: SingleUse, client: Client): Promise<void> {
    for (const [place, notice] of notices.entries()) {
      const use = singleUse('event', `${delivery.key} ${place}`, delivery.expiresAt);
      await retryOnConflict(() => this.attempt(this.asSet(notice), use, client));
    }
  }

  private asSet(notice: Notice): Notice {
    const isDisconnect = notice.isDisconnect ?? notice.effect === 'consent-withdrawn';
    return isDisconnect && this.erases(notice) ? { ...notice, effect: 'account-deleted' } : notice;
  }

  private erases({ provider }: Notice): boolean {
    return this.settings.eraseOnUnlink.includes(provider);
  }

  private async attempt(notice: Notice, use: SingleUse, client: Client): Promise<void> {
    const { provider, subject, type: name, details } = notice;
    const time = outdatesTokensAt(notice);
    const outdates = subject !== null && time !== undefined;
    const cutoffs = outdates ? await this.outdated.outdate(provider, subject, time) : [];
    const before =
      subject === null ? null : await this.store.findAccountByIdentity(provider, subject);
    const held = before && identityOf(before, provider);
    const kept = held && notice.effect ? identityAfter(held, notice) : held;
    if (outdates && !kept) await this.outdated.mark(provider, subject);

    const occurredAt = new Date(notice.occurredAt);
    const about = { provider, name, subject, userId: before?.id ?? null, details, occurredAt };
    const events: AuthEvent[] = [{ type: 'notification', ...about, request: client.request }];
    // The provider is waiting, and a slow hook must not make it give up.
    const change: Told = { spend: [use], cutoffs, events, isUrgent: true };
    if (before && notice.effect) {
      const after = kept ? withIdentity(before, kept) : withoutIdentity(before, provider);
      if (!hasWayIn(after)) return this.orphan(before, after, notice, change, client);
      const rule = { userId: before.id, provider, until: notice.occurredAt };
      Object.assign(change, { before, after, endSessions: endsSessions(notice) ? [rule] : [] });
    } else if (subject !== null && endsSessions(notice)) {
      const userId = await this.unmet.find(provider, subject, client);
      if (userId) change.endSessions = [{ userId, provider, until: notice.occurredAt }];
    }
    await this.changes.commitUnlessSpent(change);
  }

  /** The notice takes the user's last way in that we know of. */
  private async orphan(
    before: StoredAccount,
    left: StoredAccount,
    notice: Notice,
    change: Told,
    client: Client,
  ): Promise<void> {
    const mayComeBack = this.deletions.mayComeBack(left);
    // A suspension is kept in the user's row, and must outlast the identity.
    if (this.settings.deleteOrphanedUsers && before.suspendedAt === undefined) {
      if (mayComeBack)
        logger.warn(`User ${before.id} is kept, as your old login may still let them in.`);
      // The hook erases the app's data, which a replayed event must not be able to cause.
      else if (await this.ledger.isAnySpent(change.spend)) return;
      else if ((await this.deletions.attempt(before, change, client)) === 'done') return;
    }
    // The names came from the provider too.
    const isNameErased = this.erases(notice) && !mayComeBack && !before.isRenamed;
    const after = isNameErased ? { ...left, name: null, givenName: null, familyName: null } : left;
    const user = this.accounts.userOf(after);
    const events = [...change.events, { type: 'orphaned', user, request: client.request } as const];
    await this.changes.commitUnlessSpent({
      ...change,
      before,
      after,
      endSessions: [{ userId: after.id }],
      events,
    });
  }
}
