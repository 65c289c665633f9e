import { Inject, Injectable } from '@nestjs/common';
import {
  emptyAccount,
  identityOf,
  withoutIdentity,
  withProof,
} from '../changes/account-changes.js';
import { Changes } from '../changes/changes.js';
import { HookRunner } from '../changes/hook-runner.js';
import { AuthError } from '../core/auth-error.js';
import { Background } from '../core/background.js';
import type { AuthUser } from '../core/user.js';
import type { Provider } from '../core/verified-identity.js';
import { ExchangeJob } from '../grants/exchange.job.js';
import { RevocationJob } from '../grants/revocation.job.js';
import { SealedGrants } from '../grants/sealed-grants.js';
import type { Job } from '../jobs/job.js';
import type { FreshCredential } from '../provider-kit/full-provider.js';
import type { Proof } from '../provider-kit/proof.js';
import { Providers } from '../provider-kit/providers.js';
import type { Client } from '../requests/caller.js';
import { invalidRequest } from '../requests/input.js';
import type { SessionUser } from '../sessions/access-tokens.js';
import { RecentLogin } from '../sessions/recent-login.js';
import { Accounts, noSuchUser, refuseSuspended } from '../storage/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import { retryOnConflict } from '../storage/conflicts.js';
import { Ledger, replayed } from '../storage/ledger.js';
import type { StoredAccount, StoredIdentity } from '../storage/records.js';
import { hasWayIn } from '../storage/user-view.js';

/** What became of one provider's grant. `manual` means that the person must revoke it there. */
export interface Revocation {
  provider: Provider;
  status: 'revoked' | 'queued' | 'manual';
}

/** A signed-in person who asks through a route. */
export interface Asker {
  user: SessionUser;
  /** What to write with the change, so that a repeat of the request gets this answer. */
  receipt(answer: object): Job[];
}

/** How a deletion was asked for. */
interface Deletion {
  asker?: Asker;
  /** Yields a grant to revoke. */
  fresh?: (FreshCredential & { provider: Provider }) | undefined;
  proof?: Proof;
  /** The user may be one of the app's whom we have not met. */
  mayBeUnmet?: boolean;
}

/** Deletes users and unlinks identities. The duty to revoke is committed with the removal. */
@Injectable()
export class Removals {
  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(Changes) private readonly changes: Changes,
    @Inject(Providers) private readonly providers: Providers,
    @Inject(SealedGrants) private readonly grants: SealedGrants,
    @Inject(RevocationJob) private readonly revocations: RevocationJob,
    @Inject(ExchangeJob) private readonly exchanges: ExchangeJob,
    @Inject(RecentLogin) private readonly recentLogin: RecentLogin,
    @Inject(HookRunner) private readonly hooks: HookRunner,
    @Inject(Ledger) private readonly ledger: Ledger,
    @Inject(Background) private readonly background: Background,
  ) {}

  deleteUser(userId: string, client: Client): Promise<Revocation[]> {
    return this.delete(userId, { mayBeUnmet: this.hooks.hasLegacyTokens }, client);
  }

  /** `body` may hold a fresh credential, for a user whose grant we do not hold. */
  async deleteOwn(asker: Asker, body: unknown, client: Client): Promise<Revocation[]> {
    for (const [provider, implementation] of this.providers.enabled) {
      const fresh = await implementation.freshCredential?.(body);
      if (fresh)
        return this.delete(asker.user.id, { asker, fresh: { ...fresh, provider } }, client);
    }
    return this.delete(asker.user.id, { asker }, client);
  }

  /** For a person with no session, who has just proved an identity that opens this account. */
  async deleteProved(userId: string, proof: Proof, client: Client): Promise<Revocation[]> {
    if (await this.ledger.isAnySpent(proof.singleUse)) throw replayed();
    const { identity, singleUse, authorization } = proof;
    const authorizations = authorization ? [authorization] : [];
    const fresh = {
      provider: identity.provider,
      subject: identity.subject,
      singleUse,
      authorizations,
    };
    return this.delete(userId, { fresh, proof, mayBeUnmet: true }, client);
  }

  unlink(
    userId: string,
    provider: Provider,
    { request }: Client,
    { asker, keepSessionId }: { asker?: Asker; keepSessionId?: string | undefined },
  ): Promise<AuthUser> {
    return retryOnConflict(async () => {
      const before = await this.read(userId, asker);
      if (!before) throw noSuchUser();
      const identity = identityOf(before, provider);
      if (!identity) throw new AuthError('not_found', { message: `${provider} is not linked.` });
      const after = withoutIdentity(before, provider);
      if (!hasWayIn(after)) throw new AuthError('last_identity');
      const user = this.accounts.userOf(after);
      await this.changes.commit({
        before,
        after,
        askedBy: asker?.user.sessionId,
        endSessions: [{ userId, provider, exceptId: keepSessionId }],
        jobs: [this.revocations.of(userId, identity) ?? [], asker?.receipt(user) ?? []].flat(),
        events: [{ type: 'unlink', user, provider, subject: identity.subject, request }],
      });
      return user;
    });
  }

  private async delete(userId: string, how: Deletion, { request }: Client): Promise<Revocation[]> {
    const { asker, fresh } = how;
    // The login must not grow too old once the hook has erased the app's data.
    const askedAt = Date.now();
    const { account: leaving } = await this.leaving(userId, how, askedAt);
    const proved = fresh && identityOf(leaving, fresh.provider);
    if (fresh && (!proved || (fresh.subject ?? proved.subject) !== proved.subject)) {
      throw invalidRequest(`The credential is not that of this user's ${fresh.provider} identity.`);
    }
    await this.hooks.app.beforeDelete?.({ user: this.accounts.userOf(leaving), request });
    const bought = proved && (await this.exchanges.obtain(userId, proved, fresh.authorizations));

    const outcomes = await retryOnConflict(async () => {
      const { account, stored } = await this.leaving(userId, how, askedAt);
      const outcomes: (Revocation & { job: Job | undefined })[] = [];
      for (const held of account.identities.toSorted((a, b) => a.linkedAt - b.linkedAt)) {
        const extra = held.provider === fresh?.provider ? (bought ?? how.proof?.grant) : undefined;
        const identity = extra ? { ...held, ...this.grants.adding(held, extra, Date.now()) } : held;
        outcomes.push(await this.revocationOf(userId, identity));
      }
      const revocations = outcomes.map(({ provider, status }) => ({ provider, status }));
      await this.changes.commit({
        remove: stored ?? undefined,
        askedBy: asker?.user.sessionId,
        // Of two presses of the button for an unmet user, only this stops the second.
        spend: how.proof?.singleUse,
        // For an unmet user, this ends the old tokens.
        endSessions: stored ? [] : [{ userId }],
        jobs: [
          ...outcomes.flatMap(({ job }) => job ?? []),
          ...(asker?.receipt({ revocations }) ?? []),
        ],
        events: [{ type: 'delete', user: this.accounts.userOf(account), request }],
      });
      return outcomes;
    });
    // So that the token cannot go on to make a new user. One that is spent already is no fault.
    if (fresh && !how.proof)
      await this.background.run('Spending a token', this.ledger.spend(fresh.singleUse));
    return outcomes.map(({ provider, status, job }) => ({
      provider,
      status: job?.isDone ? 'revoked' : status,
    }));
  }

  /** The user as they leave: as stored, with the identity that a proof shows to be theirs. */
  private async leaving(
    userId: string,
    { asker, proof, mayBeUnmet }: Deletion,
    askedAt: number,
  ): Promise<{ account: StoredAccount; stored: StoredAccount | null }> {
    const stored = await this.read(userId, asker, askedAt);
    if (!stored && !(mayBeUnmet && this.hooks.isMovingIn)) throw noSuchUser();
    // A suspension ends an asker's session, but not a proof. The deletion would lift it.
    if (proof) refuseSuspended(stored);
    const now = Date.now();
    const account = stored ?? emptyAccount(userId, now);
    if (!proof) return { account, stored };
    const { provider, subject, transferId } = proof.identity;
    const held = identityOf(account, provider);
    const isNew = !held || (held.subject !== subject && transferId !== null);
    return { account: isNew ? withProof(account, proof, now, now) : account, stored };
  }

  private async read(
    userId: string,
    asker: Asker | undefined,
    askedAt?: number,
  ): Promise<StoredAccount | null> {
    const account = await this.store.findAccount(userId);
    if (asker) await this.recentLogin.beforeAccountChange(asker.user, account, askedAt);
    return account;
  }

  private async revocationOf(
    userId: string,
    identity: StoredIdentity,
  ): Promise<Revocation & { job: Job | undefined }> {
    const job = this.revocations.of(userId, identity);
    // A code that is still waiting has its grant revoked when that comes.
    const isQueued =
      job !== undefined || (identity.grant === null && (await this.exchanges.isPending(identity)));
    return { provider: identity.provider, status: isQueued ? 'queued' : 'manual', job };
  }
}
