import { Inject, Injectable } from '@nestjs/common';
import { identityOf, nextLinkedAt, withNames } from '../changes/account-changes.js';
import { Changes } from '../changes/changes.js';
import { AuthError } from '../core/auth-error.js';
import type { AuthUser } from '../core/user.js';
import { invalidRequest } from '../requests/input.js';
import { Accounts, refuseSuspended } from '../storage/accounts.js';
import { retryOnConflict } from '../storage/conflicts.js';
import type { StoredAccount } from '../storage/records.js';

/** Makes one user of two. */
@Injectable()
export class Merges {
  constructor(
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(Changes) private readonly changes: Changes,
  ) {}

  async merge(keepId: string, absorbId: string): Promise<AuthUser> {
    if (keepId === absorbId) throw invalidRequest('A user cannot be merged with themselves.');
    return retryOnConflict(async () => {
      const before = await this.accounts.get(keepId);
      const absorbed = await this.accounts.get(absorbId);
      [before, absorbed].forEach(refuseSuspended);
      if (absorbed.identities.some(({ provider }) => identityOf(before, provider))) {
        throw new AuthError('provider_already_linked');
      }
      const after = merged(before, absorbed);
      const user = this.accounts.userOf(after);
      const event = { type: 'merge', user, mergedUserId: absorbId } as const;
      await this.changes.commit({ before, after, remove: absorbed, events: [event] });
      return user;
    });
  }
}

function merged(kept: StoredAccount, absorbed: StoredAccount): StoredAccount {
  // They count as linked last, so the kept user's email stays.
  const next = nextLinkedAt(kept, Date.now());
  const joining = absorbed.identities
    .toSorted((a, b) => a.linkedAt - b.linkedAt)
    .map((i, place) => ({ ...i, linkedAt: next + place }));
  const account = { ...withNames(kept, absorbed), identities: [...kept.identities, ...joining] };
  if (absorbed.methods)
    account.methods = [...new Set([...(kept.methods ?? []), ...absorbed.methods])];
  return account;
}
