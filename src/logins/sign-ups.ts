import { Inject, Injectable } from '@nestjs/common';
import { emptyAccount, trustedEmailOf } from '../changes/account-changes.js';
import type { Change } from '../changes/change.js';
import { Changes } from '../changes/changes.js';
import { HookRunner } from '../changes/hook-runner.js';
import { AuthError } from '../core/auth-error.js';
import { Keyring } from '../core/keyring.js';
import { newId } from '../core/new-id.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import { singleUse } from '../core/single-use.js';
import { MINUTE } from '../core/time.js';
import { idFromHook } from '../core/user-id.js';
import type { VerifiedIdentity } from '../core/verified-identity.js';
import { AuthStore } from '../storage/auth-store.js';
import { Conflict } from '../storage/conflicts.js';
import { Ledger, replayed } from '../storage/ledger.js';
import type { StoredAccount } from '../storage/records.js';
import type { Told } from './hook-arguments.js';

const CLAIM_ROUNDS = 4;

/** What one sign-up remembers across its attempts. */
export interface SignUp {
  /** How often a parallel sign-up was given its chance to come first. */
  yields: number;
  newUserId?: string;
  hasMetTakenId?: boolean;
}

/** What only a new user needs: an id, and that no second one is made for their email. */
@Injectable()
export class SignUps {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Changes) private readonly changes: Changes,
    @Inject(Ledger) private readonly ledger: Ledger,
    @Inject(HookRunner) private readonly hooks: HookRunner,
    @Inject(Keyring) private readonly keyring: Keyring,
  ) {}

  async newAccount(signUp: SignUp, told: Told): Promise<StoredAccount> {
    const given = await this.hooks.app.newUserId?.(told);
    if (given === undefined) return emptyAccount(newId(), Date.now());
    const id = idFromHook('newUserId', given);
    if (!(await this.store.findAccount(id)))
      return emptyAccount((signUp.newUserId = id), Date.now());
    // A racing sign-up has just stored that user. The next attempt may find a right to join them.
    if (!signUp.hasMetTakenId) {
      signUp.hasMetTakenId = true;
      throw new Conflict();
    }
    // Joining that user would let the hook's lookup, perhaps by email, stand in for proof.
    throw new AuthError('account_exists', {
      hint: 'The newUserId hook returned the id of an existing user. To name one, use existingUserId.',
    });
  }

  /**
   * Two providers' first logins with one email could each find no user and make one. Both spend a
   * key for that email, so the second fails, reads again and finds the first. If it finds nobody to
   * join, as when that user was just deleted, it competes for the next round's key.
   */
  async commit(change: Change, signUp: SignUp, identity: VerifiedIdentity): Promise<void> {
    const email = trustedEmailOf(identity);
    if (email === null || this.settings.linking === 'never' || signUp.yields >= CLAIM_ROUNDS) {
      return this.changes.commit(change);
    }
    const { spend = [] } = change;
    // Under each secret, as the other instance may write with another while they are changed.
    const claims = this.keyring
      .fingerprinters('sign-up')
      .map((hide) => singleUse('sign-up', `${signUp.yields}:${hide(email)}`, Date.now() + MINUTE));
    if (await this.changes.commitUnlessSpent({ ...change, spend: [...spend, ...claims] })) return;
    if (await this.ledger.isAnySpent(spend)) throw replayed();
    signUp.yields++;
    throw new Conflict();
  }
}
