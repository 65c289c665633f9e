import { Inject, Injectable } from '@nestjs/common';
import { AuthError } from '../core/auth-error.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import type { AuthUser } from '../core/user.js';
import type { VerifiedIdentity } from '../core/verified-identity.js';
import { AuthStore } from './auth-store.js';
import type { StoredAccount } from './records.js';
import { userOf } from './user-view.js';

const PAGE = 200;

export function noSuchUser(): AuthError {
  return new AuthError('not_found', { message: 'There is no such user.' });
}

export function refuseSuspended(account: StoredAccount | null): void {
  if (account?.suspendedAt !== undefined) throw new AuthError('user_suspended');
}

/** Finds accounts. */
@Injectable()
export class Accounts {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(AuthStore) private readonly store: AuthStore,
  ) {}

  userOf(account: StoredAccount): AuthUser {
    return userOf(account, this.settings.guests);
  }

  async get(userId: string): Promise<StoredAccount> {
    const account = await this.store.findAccount(userId);
    if (!account) throw noSuchUser();
    return account;
  }

  /** After an app transfer, a person's subject is new and their transfer id finds the old one. */
  async ownerOf(identity: VerifiedIdentity): Promise<StoredAccount | null> {
    const { provider, subject, transferId } = identity;
    const owner = await this.store.findAccountByIdentity(provider, subject);
    if (owner || transferId === null) return owner;
    return (
      (await this.store.findAccountByTransferId(transferId)) ??
      (await this.store.findAccountByIdentity(provider, transferId)) ??
      // A parallel request may have moved the identity between these reads.
      this.store.findAccountByIdentity(provider, subject)
    );
  }
}

export async function* allAccounts(store: AuthStore): AsyncGenerator<StoredAccount> {
  let page = await store.listAccounts(null, PAGE);
  for (let last = page.at(-1); last; last = page.at(-1)) {
    yield* page;
    page = await store.listAccounts(last.id, PAGE);
  }
}
