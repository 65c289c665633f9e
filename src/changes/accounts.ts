import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Injectable } from '@nestjs/common';
import { AuthError } from '../core/auth-error.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import type { AuthUser } from '../core/user.js';
import type { VerifiedIdentity } from '../core/verified-identity.js';
import { AuthStore } from '../storage/auth-store.js';
import { replayed } from '../storage/ledger.js';
import type { CommitResult, StoreChange, StoredAccount } from '../storage/records.js';
import { userOf } from '../storage/user-view.js';

const MOST_ATTEMPTS = 30;
const PAGE = 200;

/** Another write came first, so the attempt must read again. */
export class Conflict extends Error {}

export function expectCommitted(result: CommitResult): void {
  if (result === 'spent') throw replayed();
  if (result !== 'committed') throw new Conflict();
}

export function noSuchUser(): AuthError {
  return new AuthError('not_found', { message: 'There is no such user.' });
}

export function refuseSuspended(account: StoredAccount | null): void {
  if (account?.suspendedAt !== undefined) throw new AuthError('user_suspended');
}

/** Finds accounts, and changes them without holding a lock while a hook or a provider is asked. */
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

  /** For ending them. Read them after the account: a session that opens later changes its version. */
  async sessionIdsOf(userId: string): Promise<string[]> {
    return (await this.store.listSessions(userId)).map(({ id }) => id);
  }

  async *all(): AsyncGenerator<StoredAccount> {
    let page = await this.store.listAccounts(null, PAGE);
    for (let last = page.at(-1); last; last = page.at(-1)) {
      yield* page;
      page = await this.store.listAccounts(last.id, PAGE);
    }
  }

  /** Repeats `attempt` (read, decide, commit once) until no other write gets in between. */
  async transact<T>(
    attempt: (commit: (change: StoreChange) => Promise<void>) => Promise<T>,
  ): Promise<T> {
    const commit = async (change: StoreChange): Promise<void> =>
      expectCommitted(await this.store.commit(change));
    for (let tried = 0; tried < MOST_ATTEMPTS; tried++) {
      try {
        return await attempt(commit);
      } catch (error) {
        if (!(error instanceof Conflict)) throw error;
      }
      if (tried > 0) await sleep(Math.random() * 10 * tried);
    }
    throw new AuthError('storage_unavailable', {
      hint: `A write met a conflict ${MOST_ATTEMPTS} times in a row.`,
    });
  }
}
