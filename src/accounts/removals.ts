import { Inject, Injectable } from '@nestjs/common';
import { AuthError } from '../core/auth-error.js';
import { Background } from '../core/background.js';
import type { Client } from '../requests/caller.js';
import { HookRunner } from '../changes/hook-runner.js';
import { invalidRequest } from '../requests/input.js';
import type { AuthUser } from '../core/user.js';
import type { Provider } from '../core/verified-identity.js';
import type { FreshCredential } from '../provider-kit/full-provider.js';
import { Providers } from '../provider-kit/providers.js';
import type { SessionUser } from '../sessions/access-tokens.js';
import { SessionCheck } from '../sessions/session-check.js';
import { Accounts } from '../changes/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import { Ledger } from '../storage/ledger.js';
import type { StoredAccount, StoredIdentity, StoredRevocation } from '../storage/records.js';
import { hasWayIn, identityOf, withoutIdentity } from '../changes/account-changes.js';
import { ExchangeQueue } from '../grants/exchange-queue.js';
import { GrantVault } from '../grants/grant-vault.js';
import { Grants } from '../grants/grants.js';
import { RevocationQueue } from '../grants/revocation-queue.js';

/** What became of one provider's grant. `manual` means that the person must revoke it there. */
export interface Revocation {
  provider: Provider;
  status: 'revoked' | 'queued' | 'manual';
}

type OwnCredential = FreshCredential & { provider: Provider; subject: string };

/** Deletes users and unlinks identities. The duty to revoke is committed with the removal. */
@Injectable()
export class Removals {
  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(Providers) private readonly providers: Providers,
    @Inject(Grants) private readonly grants: Grants,
    @Inject(GrantVault) private readonly vault: GrantVault,
    @Inject(RevocationQueue) private readonly queue: RevocationQueue,
    @Inject(ExchangeQueue) private readonly exchanges: ExchangeQueue,
    @Inject(SessionCheck) private readonly sessionCheck: SessionCheck,
    @Inject(HookRunner) private readonly hooks: HookRunner,
    @Inject(Ledger) private readonly ledger: Ledger,
    @Inject(Background) private readonly background: Background,
  ) {}

  /** A route gives its session, and its body, in which a fresh credential yields a grant to revoke. */
  async deleteUser(
    userId: string,
    { request }: Client,
    route?: { user: SessionUser; body?: unknown },
  ): Promise<Revocation[]> {
    // The session is checked after the account: a write that ends it also changes the version.
    const read = async (): Promise<StoredAccount> => {
      const account = await this.accounts.get(userId);
      if (route) await this.sessionCheck.confirm(route.user);
      return account;
    };
    const fresh = await this.freshCredential(userId, route?.body);
    const leaving = await read();
    await this.hooks.app.beforeDelete?.({ user: this.accounts.userOf(leaving), request });
    if (fresh) await this.grants.obtain(leaving, fresh.provider, fresh.authorizations);

    const { user, jobs, pending } = await this.accounts.transact(async (commit) => {
      const account = await read();
      const jobs = this.jobsFor(userId, account.identities);
      const pending = await this.awaitingGrants(account.identities);
      await commit({ remove: account, enqueue: jobs });
      return { user: this.accounts.userOf(account), jobs, pending };
    });
    this.sessionCheck.forget(userId);

    const [revocations] = await Promise.all([
      Promise.all(user.identities.map(({ provider }) => this.revoke(provider, jobs, pending))),
      this.hooks.emit({ type: 'delete', user, request }),
      // So that the token cannot go on to make a new user. One that is spent already is no fault.
      fresh && this.background.run('Spending a token', this.ledger.spend(fresh.singleUse)),
    ]);
    return revocations;
  }

  async unlink(
    userId: string,
    provider: Provider,
    { request }: Client,
    keepSessionId?: string,
  ): Promise<AuthUser> {
    const { user, subject, jobs } = await this.accounts.transact(async (commit) => {
      const account = await this.accounts.get(userId);
      const identity = identityOf(account, provider);
      if (!identity) throw new AuthError('not_found', { message: `${provider} is not linked.` });
      const update = withoutIdentity(account, provider);
      if (!hasWayIn(update)) throw new AuthError('last_identity');
      // Read after the account: a session that opens later changes its version, and we come again.
      const endSessions = (await this.store.listSessions(userId))
        .filter((session) => session.provider === provider && session.id !== keepSessionId)
        .map(({ id }) => id);
      const jobs = this.jobsFor(userId, [identity]);
      await commit({ update, endSessions, enqueue: jobs });
      return { user: this.accounts.userOf(update), subject: identity.subject, jobs };
    });
    this.sessionCheck.forget(userId);
    await Promise.all([
      this.revoke(provider, jobs, []),
      this.hooks.emit({ type: 'unlink', user, provider, subject, request }),
    ]);
    return user;
  }

  /** The providers whose code is still in the queue, which revokes what it then buys. */
  private async awaitingGrants(identities: StoredIdentity[]): Promise<Provider[]> {
    const pending: Provider[] = [];
    for (const { provider, subject, grant } of identities) {
      if (grant === null && (await this.exchanges.isPending(provider, subject)))
        pending.push(provider);
    }
    return pending;
  }

  private async freshCredential(userId: string, body: unknown): Promise<OwnCredential | undefined> {
    for (const [provider, implementation] of this.providers.enabled) {
      const fresh = await implementation.freshCredential?.(body);
      if (!fresh) continue;
      const subject = identityOf(await this.accounts.get(userId), provider)?.subject;
      if (subject === undefined || (fresh.subject ?? subject) !== subject) {
        throw invalidRequest(`The credential is not that of this user's ${provider} identity.`);
      }
      return { ...fresh, provider, subject };
    }
    return undefined;
  }

  private jobsFor(userId: string, identities: StoredIdentity[]): StoredRevocation[] {
    return identities.flatMap((identity) => {
      const { provider, subject } = identity;
      const grant = this.vault.read(identity);
      const isRevocable = this.providers.find(provider)?.grants?.canRevoke(grant);
      return isRevocable ? [this.queue.jobFor(provider, { userId, subject, grant })] : [];
    });
  }

  private async revoke(
    provider: Provider,
    jobs: StoredRevocation[],
    pending: Provider[],
  ): Promise<Revocation> {
    const job = jobs.find((candidate) => candidate.provider === provider);
    if (!job) return { provider, status: pending.includes(provider) ? 'queued' : 'manual' };
    return { provider, status: (await this.queue.attempt(job)) ? 'revoked' : 'queued' };
  }
}
