import { Inject, Injectable } from '@nestjs/common';
import { AuthError } from '../core/auth-error.js';
import { HookRunner } from '../changes/hook-runner.js';
import { idFromHook } from '../core/user-id.js';
import type { Client } from '../requests/caller.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import type { Proof } from '../provider-kit/proof.js';
import { Conflict, retryOnConflict } from '../storage/conflicts.js';
import { AuthStore } from '../storage/auth-store.js';
import type { StoredAccount } from '../storage/records.js';
import { emptyAccount, identityOf } from '../changes/account-changes.js';
import { type Told, toldOf } from './hook-arguments.js';
import { accountToJoin } from './linking-policy.js';
import { OutdatedTokens } from '../accounts/outdated-tokens.js';

/** The existing user whom a login reaches. */
export interface Target {
  account: StoredAccount;
  /** `unstored` is a user of the app's whom we have not met yet. */
  kind: 'owner' | 'joined' | 'unstored';
}

/** Decides whose account an identity opens. */
@Injectable()
export class LoginTargets {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(OutdatedTokens) private readonly outdated: OutdatedTokens,
    @Inject(HookRunner) private readonly hooks: HookRunner,
  ) {}

  /**
   * Our own record comes first, then the app's word, and an email last. Null means a sign-up.
   * `signingUpAs` is the id that `newUserId` gave an earlier attempt of this login.
   */
  async find(
    owner: StoredAccount | null,
    told: Told,
    signingUpAs: string | undefined,
  ): Promise<Target | null> {
    if (owner) return { account: owner, kind: 'owner' };
    const id = await this.existingUserId(told);
    const named = id === undefined ? undefined : await this.named(id, told);
    if (named && (named.kind !== 'unstored' || id !== signingUpAs)) return named;
    const match = await accountToJoin(this.store, this.settings.linking, told.identity);
    return match && { account: match, kind: 'joined' };
  }

  /** The account that an identity opens without anything being made or linked. It may be unstored. */
  accountOf(proof: Proof, client: Client): Promise<StoredAccount | null> {
    return retryOnConflict(async () => {
      const { owner } = await this.outdated.ownerOf(proof);
      const told = toldOf(proof, client);
      const id = owner ? undefined : await this.existingUserId(told);
      return id === undefined ? owner : (await this.named(id, told)).account;
    });
  }

  async existingUserId(told: Told): Promise<string | undefined> {
    const given = (await this.hooks.app.existingUserId?.(told)) ?? undefined;
    return given === undefined ? undefined : idFromHook('existingUserId', given);
  }

  private async named(id: string, { identity }: Told): Promise<Target> {
    const account = await this.store.findAccount(id);
    if (!account) return { account: emptyAccount(id, Date.now()), kind: 'unstored' };
    const held = identityOf(account, identity.provider);
    if (!held) return { account, kind: 'joined' };
    // A parallel login stored this identity between our reads.
    if (held.subject === identity.subject) throw new Conflict();
    throw new AuthError('provider_already_linked', {
      hint: `The existingUserId hook named user ${id}, who has another ${identity.provider} identity.`,
    });
  }
}
