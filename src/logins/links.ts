import { Inject, Injectable } from '@nestjs/common';
import { AuthError } from '../core/auth-error.js';
import type { Client } from '../requests/caller.js';
import { HookRunner } from '../changes/hook-runner.js';
import { invalidRequest } from '../requests/input.js';
import type { AuthUser } from '../core/user.js';
import type { Proof } from '../provider-kit/proof.js';
import type { SessionUser } from '../sessions/access-tokens.js';
import { RecentLogin } from '../sessions/recent-login.js';
import {
  Accounts,
  Conflict,
  expectCommitted,
  noSuchUser,
  refuseSuspended,
} from '../changes/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import type { CommitResult, StoredAccount } from '../storage/records.js';
import { isGuest } from '../storage/user-view.js';
import { identityOf, withProof } from '../changes/account-changes.js';
import { Grants } from '../grants/grants.js';
import { type Told, toldOf } from './hook-arguments.js';
import { LoginTargets } from './login-target.js';
import { refuseOutdated } from '../accounts/outdated-tokens.js';

/** What a user who is signed in proves: one more identity, or again one that is theirs. */
@Injectable()
export class Links {
  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(LoginTargets) private readonly targets: LoginTargets,
    @Inject(Grants) private readonly grants: Grants,
    @Inject(RecentLogin) private readonly recentLogin: RecentLogin,
    @Inject(HookRunner) private readonly hooks: HookRunner,
  ) {}

  /** `session` is the caller's, when a route is calling. */
  async link(
    userId: string,
    proof: Proof,
    client: Client,
    session?: SessionUser,
  ): Promise<AuthUser> {
    const told = toldOf(proof, client);
    const { user, isNew } = await this.accounts.transact(async () => {
      // After the account: a write that ends the session also changes its version.
      const account = await this.store.findAccount(userId);
      if (session) await this.recentLogin.beforeAccountChange(session);
      if (!account) throw noSuchUser();
      refuseSuspended(account);
      // A link would keep the guest's session, which others may hold, and skip a sign-up's rules.
      if (isGuest(account)) {
        throw invalidRequest(
          "A guest cannot link. Post the credential to the login route, with the guest's bearer.",
        );
      }
      const owner = await this.accounts.ownerOf(proof.identity);
      if (owner && owner.id !== userId) throw new AuthError('identity_in_use');
      if (owner && owner.version !== account.version) throw new Conflict();
      if (owner) refuseOutdated(owner, proof);
      else await this.expectFree(account, told);
      const { result, update } = await this.write(account, proof, !owner);
      // A double tap sends one token twice. It gains nothing, and a 401 would sign the person out.
      if (owner && result === 'spent') return { user: this.accounts.userOf(account) };
      expectCommitted(result);
      return { user: this.accounts.userOf(update), isNew: !owner };
    });
    if (isNew) await this.hooks.emit({ type: 'link', user, ...told });
    return user;
  }

  /** Makes the session count as a recent login. */
  async confirm({ id, sessionId }: SessionUser, proof: Proof, client: Client): Promise<void> {
    if (this.recentLogin.isStale(proof.vouchedAt)) {
      throw new AuthError('token_expired', {
        hint: "The token is older than recentLogin. The client must prompt, and not send the SDK's cached one.",
      });
    }
    const told = toldOf(proof, client);
    const joined = await this.accounts.transact(async () => {
      const owner = await this.accounts.ownerOf(proof.identity);
      const account = owner ?? (await this.namedByApp(id, told));
      if (account?.id !== id) throw new AuthError('identity_mismatch');
      refuseSuspended(account);
      refuseOutdated(account, proof);
      const { result, update } = await this.write(account, proof, !owner);
      expectCommitted(result);
      return owner ? undefined : this.accounts.userOf(update);
    });
    if (joined) await this.hooks.emit({ type: 'link', user: joined, ...told });
    await this.recentLogin.confirm(sessionId);
  }

  /** A user who moved in by `startSession` has identities that only the app knows of so far. */
  private async namedByApp(userId: string, told: Told): Promise<StoredAccount | undefined> {
    if ((await this.targets.existingUserId(told)) !== userId) return undefined;
    const account = await this.accounts.get(userId);
    return identityOf(account, told.identity.provider) ? undefined : account;
  }

  private async expectFree(account: StoredAccount, told: Told): Promise<void> {
    if (identityOf(account, told.identity.provider)) throw new AuthError('provider_already_linked');
    // The identity may be that of one of the app's users who has not signed in here yet.
    const named = await this.targets.existingUserId(told);
    if (named !== undefined && named !== account.id) throw new AuthError('identity_in_use');
  }

  private async write(
    account: StoredAccount,
    proof: Proof,
    isFirst: boolean,
  ): Promise<{ result: CommitResult; update: StoredAccount }> {
    const now = Date.now();
    const update = this.grants.withGrantOf(proof, withProof(account, proof, now), now);
    const code = this.grants.codeOf(proof, update);
    const result = await this.store.commit({
      spend: proof.singleUse,
      update,
      exchange: code?.stored,
    });
    if (result === 'committed') await this.grants.follow(proof, code, isFirst);
    return { result, update };
  }
}
