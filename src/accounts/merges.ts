import { Inject, Injectable } from '@nestjs/common';
import { AuthError } from '../core/auth-error.js';
import { HookRunner } from '../changes/hook-runner.js';
import { invalidRequest } from '../requests/input.js';
import type { AuthUser } from '../core/user.js';
import { SessionCheck } from '../sessions/session-check.js';
import { Accounts, refuseSuspended } from '../changes/accounts.js';
import type { StoredAccount } from '../storage/records.js';
import { isGuest } from '../storage/user-view.js';
import { hasWayIn, identityOf, withNames, withoutGuestMark } from '../changes/account-changes.js';

/** Makes one user of two. */
@Injectable()
export class Merges {
  constructor(
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(SessionCheck) private readonly sessionCheck: SessionCheck,
    @Inject(HookRunner) private readonly hooks: HookRunner,
  ) {}

  async merge(keepId: string, absorbId: string): Promise<AuthUser> {
    if (keepId === absorbId) throw invalidRequest('A user cannot be merged with themselves.');
    const user = await this.accounts.transact(async (commit) => {
      const kept = await this.accounts.get(keepId);
      const absorbed = await this.accounts.get(absorbId);
      [kept, absorbed].forEach(refuseSuspended);
      if (absorbed.identities.some(({ provider }) => identityOf(kept, provider))) {
        throw new AuthError('provider_already_linked');
      }
      const update = merged(kept, absorbed);
      // Others may hold a guest's session, which must not become a member's.
      const isUpgrade = isGuest(kept) && hasWayIn(update);
      const endSessions = isUpgrade ? await this.accounts.sessionIdsOf(keepId) : [];
      await commit({ remove: absorbed, update, endSessions });
      return this.accounts.userOf(update);
    });
    for (const id of [keepId, absorbId]) this.sessionCheck.forget(id);
    await this.hooks.emit({ type: 'merge', user, mergedUserId: absorbId });
    return user;
  }
}

function merged(kept: StoredAccount, absorbed: StoredAccount): StoredAccount {
  // They count as linked last, so the kept user's email stays.
  const last = Math.max(Date.now(), ...kept.identities.map(({ linkedAt }) => linkedAt));
  const joining = absorbed.identities.map((i, place) => ({ ...i, linkedAt: last + place + 1 }));
  const account = { ...withNames(kept, absorbed), identities: [...kept.identities, ...joining] };
  if (absorbed.methods)
    account.methods = [...new Set([...(kept.methods ?? []), ...absorbed.methods])];
  return hasWayIn(account) ? withoutGuestMark(account) : account;
}
