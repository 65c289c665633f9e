import { Inject, Injectable } from '@nestjs/common';
import { AuthError } from '../core/auth-error.js';
import { HookRunner } from '../changes/hook-runner.js';
import { isUserId } from '../core/new-id.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import type { Proof } from '../provider-kit/proof.js';
import { Accounts, Conflict } from '../changes/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import type { StoredAccount } from '../storage/records.js';
import { emptyAccount, identityOf } from '../changes/account-changes.js';
import type { Told } from './hook-arguments.js';
import { accountToJoin } from './linking-policy.js';
import { refuseOutdated } from '../accounts/outdated-tokens.js';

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
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(HookRunner) private readonly hooks: HookRunner,
  ) {}

  /**
   * Our own record comes first, then the app's word, and an email last. Null means a sign-up.
   * `signingUpAs` is the id that `newUserId` gave an earlier attempt of this login.
   */
  async find(proof: Proof, told: Told, signingUpAs: string | undefined): Promise<Target | null> {
    const owner = await this.accounts.ownerOf(proof.identity);
    if (owner) {
      refuseOutdated(owner, proof);
      return { account: owner, kind: 'owner' };
    }
    const id = await this.existingUserId(told);
    const named = id === undefined ? undefined : await this.named(id, proof);
    if (named && (named.kind !== 'unstored' || id !== signingUpAs)) return named;
    const match = await accountToJoin(this.store, this.settings.linking, proof.identity);
    return match && { account: match, kind: 'joined' };
  }

  async existingUserId(told: Told): Promise<string | undefined> {
    const given: unknown = await this.hooks.app.existingUserId?.(told);
    if (given === undefined || given === null) return undefined;
    const id =
      typeof given === 'bigint' || Number.isSafeInteger(given)
        ? (given as number).toString()
        : given;
    // What `String(row?.id)` makes of nobody would be one account for everybody.
    if (isUserId(id) && !['undefined', 'null', 'NaN', '[object Object]'].includes(id)) return id;
    throw new TypeError(
      'The existingUserId hook must return an id of 1 to 128 characters, or undefined.',
    );
  }

  private async named(id: string, { identity }: Proof): Promise<Target> {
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
