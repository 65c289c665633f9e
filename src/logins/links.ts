import { Inject, Injectable } from '@nestjs/common';
import type { Standing } from '../accounts/outdated-tokens.js';
import type { Asker } from '../accounts/removals.js';
import { identityOf } from '../changes/account-changes.js';
import type { Change } from '../changes/change.js';
import { Changes } from '../changes/changes.js';
import { AuthError } from '../core/auth-error.js';
import type { AuthUser } from '../core/user.js';
import type { Proof } from '../provider-kit/proof.js';
import type { Client } from '../requests/caller.js';
import { invalidRequest } from '../requests/input.js';
import type { SessionUser } from '../sessions/access-tokens.js';
import { RecentLogin } from '../sessions/recent-login.js';
import { SessionCheck } from '../sessions/session-check.js';
import { Accounts, noSuchUser, refuseSuspended } from '../storage/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import { Conflict, retryOnConflict } from '../storage/conflicts.js';
import { replayed } from '../storage/ledger.js';
import type { StoredAccount } from '../storage/records.js';
import { isGuest } from '../storage/user-view.js';
import { type Told, toldOf } from './hook-arguments.js';
import { LoginTargets } from './login-targets.js';
import { ProofChanges } from './proof-changes.js';

/** What a user who is signed in proves: one more identity, or again one that is theirs. */
@Injectable()
export class Links {
  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(Changes) private readonly changes: Changes,
    @Inject(ProofChanges) private readonly proofs: ProofChanges,
    @Inject(LoginTargets) private readonly targets: LoginTargets,
    @Inject(RecentLogin) private readonly recentLogin: RecentLogin,
    @Inject(SessionCheck) private readonly sessionCheck: SessionCheck,
  ) {}

  /** `session` is the caller's, when a route is calling. */
  link(userId: string, proof: Proof, client: Client, session?: SessionUser): Promise<AuthUser> {
    const told = toldOf(proof, client);
    return retryOnConflict(async () => {
      const account = await this.store.findAccount(userId);
      if (session) await this.recentLogin.beforeAccountChange(session, account);
      if (!account) throw noSuchUser();
      refuseSuspended(account);
      // A link would skip a sign-up's rules.
      if (isGuest(account)) {
        throw invalidRequest(
          "A guest cannot link. Post the credential to the login route, with the guest's bearer.",
        );
      }
      const standing = await this.proofs.standingOf(proof);
      const { owner } = standing;
      if (owner && owner.id !== userId) throw new AuthError('identity_in_use');
      if (owner && owner.version !== account.version) throw new Conflict();
      if (!owner) await this.expectFree(account, told);
      const { change, user } = this.changeOf(account, proof, standing, told);
      if (await this.changes.commitUnlessSpent({ ...change, askedBy: session?.sessionId }))
        return user;
      // A double tap sends one token twice. It gains nothing, and a 401 would sign the person out.
      if (owner) return this.accounts.userOf(account);
      throw replayed();
    });
  }

  /** Spends a fresh proof of one of the user's identities. The session may then count as recent. */
  async proveAgain(asker: Asker, proof: Proof, client: Client): Promise<void> {
    if (this.recentLogin.staleSince(proof) !== undefined) {
      throw new AuthError('token_expired', {
        hint: "The token is older than recentLogin. The client must prompt, and not send the SDK's cached one.",
      });
    }
    const { id } = asker.user;
    const told = toldOf(proof, client);
    return retryOnConflict(async () => {
      const standing = await this.proofs.standingOf(proof);
      const account = standing.owner ?? (await this.namedByApp(id, told));
      await this.sessionCheck.confirm(asker.user);
      if (account?.id !== id) throw new AuthError('identity_mismatch');
      refuseSuspended(account);
      const { change } = this.changeOf(account, proof, standing, told);
      await this.changes.commit({
        ...change,
        askedBy: asker.user.sessionId,
        jobs: [...(change.jobs ?? []), ...asker.receipt({})],
      });
    });
  }

  /** A user who moved in by `startSession` has identities that only the app knows of so far. */
  private async namedByApp(userId: string, told: Told): Promise<StoredAccount | undefined> {
    if ((await this.targets.existingUserId(told)) !== userId) return undefined;
    const account = await this.store.findAccount(userId);
    return account && !identityOf(account, told.identity.provider) ? account : undefined;
  }

  private async expectFree(account: StoredAccount, told: Told): Promise<void> {
    const held = identityOf(account, told.identity.provider);
    // It was unlinked between our reads.
    if (held?.subject === told.identity.subject) throw new Conflict();
    if (held) throw new AuthError('provider_already_linked');
    // The identity may be that of one of the app's users who has not signed in here yet.
    const named = await this.targets.existingUserId(told);
    if (named !== undefined && named !== account.id) throw new AuthError('identity_in_use');
  }

  private changeOf(
    before: StoredAccount,
    proof: Proof,
    standing: Standing,
    told: Told,
  ): { change: Change; user: AuthUser } {
    const after = this.proofs.accountAfter(before, proof, Date.now());
    const user = this.accounts.userOf(after);
    const events = standing.owner ? [] : [{ type: 'link', user, ...told } as const];
    return { change: { ...this.proofs.changeOf(proof, standing, before, after), events }, user };
  }
}
