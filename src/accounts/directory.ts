import { Inject, Injectable } from '@nestjs/common';
import { followsParts } from '../changes/account-changes.js';
import { Changes } from '../changes/changes.js';
import { comparableEmail, fullName } from '../core/profile.js';
import type { AuthUser } from '../core/user.js';
import { demand } from '../storage/abilities.js';
import { Accounts } from '../storage/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import { retryOnConflict } from '../storage/conflicts.js';
import type { StoredAccount } from '../storage/records.js';

export type Names = Partial<Pick<StoredAccount, 'name' | 'givenName' | 'familyName'>>;

export interface UserPage {
  users: AuthUser[];
  /** The `after` of the next page, or null. */
  next: string | null;
}

/** Lists users, and renames them. */
@Injectable()
export class Directory {
  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(Changes) private readonly changes: Changes,
  ) {}

  async list(email: string | undefined, after: string | null, limit: number): Promise<UserPage> {
    // One more than is asked for tells whether a page follows.
    const found = await (email === undefined
      ? this.store.listAccounts(after, limit + 1)
      : this.withEmail(email, after, limit + 1));
    const page = found.slice(0, limit);
    const next = found.length > limit ? (page.at(-1)?.id ?? null) : null;
    return { users: page.map((account) => this.accounts.userOf(account)), next };
  }

  async rename(userId: string, names: Names): Promise<AuthUser> {
    demand(this.store, 'updateUser', ['keepsRenames']);
    return retryOnConflict(async () => {
      const before = await this.accounts.get(userId);
      const after = { ...before, ...names, isRenamed: true };
      if (names.name === undefined && followsParts(before))
        after.name = fullName(after.givenName, after.familyName);
      await this.changes.commit({ before, after });
      return this.accounts.userOf(after);
    });
  }

  /** A database may also ignore accents, so what it finds is checked. */
  private async withEmail(
    email: string,
    from: string | null,
    limit: number,
  ): Promise<StoredAccount[]> {
    const { store } = this;
    demand(store, 'listUsers by email', ['listAccountsByEmail']);
    const wanted = comparableEmail(email);
    const hasIt = ({ identities }: StoredAccount): boolean =>
      identities.some((identity) => comparableEmail(identity.email ?? '') === wanted);
    const found: StoredAccount[] = [];
    for (let after = from; found.length < limit;) {
      const page = await store.listAccountsByEmail(email, after, limit);
      found.push(...page.filter(hasIt));
      if (page.length < limit) break;
      after = page.at(-1)?.id ?? null;
    }
    return found;
  }
}
