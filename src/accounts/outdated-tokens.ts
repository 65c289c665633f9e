import { Inject, Injectable } from '@nestjs/common';
import { identityOf } from '../changes/account-changes.js';
import type { Change } from '../changes/change.js';
import { identityKey, raised, readCutoff, unset } from '../changes/cutoffs.js';
import { AuthError } from '../core/auth-error.js';
import { singleUse } from '../core/single-use.js';
import { DAY, MINUTE } from '../core/time.js';
import { CLOCK_TOLERANCE } from '../id-tokens/claim-checks.js';
import type { Proof } from '../provider-kit/proof.js';
import { Accounts } from '../storage/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import { Ledger } from '../storage/ledger.js';
import type { StoredAccount, StoredCutoff } from '../storage/records.js';

/** Longer than any provider's token lives. */
const REMEMBER_FOR = 2 * DAY;

/** What was read to admit a token. */
export interface Standing {
  owner: StoredAccount | null;
  cutoff?: StoredCutoff | undefined;
}

/** The latest time at which the token can have been issued, as clocks differ. */
export function issuedBy({ vouchedAt }: Proof): number {
  return vouchedAt + CLOCK_TOLERANCE;
}

/** No event can outdate a younger token before its write has ended, so that one costs nothing. */
function isOld({ vouchedAt }: Proof): boolean {
  return Date.now() - vouchedAt > CLOCK_TOLERANCE / 2;
}

/**
 * A signed token stays valid for hours after its provider has taken it back. Posting it would undo
 * the event: open a session again, or restore the trust in an address that has changed hands. The
 * event's time is kept on the identity, and in a cutoff, which outlives it.
 */
@Injectable()
export class OutdatedTokens {
  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(Ledger) private readonly ledger: Ledger,
  ) {}

  /** Finds whose the identity is, and refuses a token that an event has outdated. */
  async ownerOf(proof: Proof): Promise<Standing> {
    const { provider, subject } = proof.identity;
    const owner = await this.accounts.ownerOf(proof.identity);
    const key = isOld(proof) ? identityKey(provider, subject) : undefined;
    const cutoff = key === undefined ? undefined : await readCutoff(this.store, key);
    const onIdentity = (owner && identityOf(owner, provider)?.tokensOutdatedAt) ?? 0;
    const isOutdated =
      issuedBy(proof) < Math.max(onIdentity, cutoff?.at ?? 0) ||
      (key !== undefined && !owner && issuedBy(proof) < Date.now() && (await this.isMarked(key)));
    if (!isOutdated) return { owner, cutoff };
    throw new AuthError('token_rejected', {
      hint: `The token is older than an event in which ${provider} revoked or changed the identity. The client must ask for a new one.`,
    });
  }

  /** What makes the write start over if an event has come since `ownerOf`. Ask just before it. */
  guard(proof: Proof, { owner, cutoff }: Standing): Pick<Change, 'cutoffs' | 'hasOldToken'> {
    if (!isOld(proof)) return {};
    // An event changes the identity of an owner.
    if (owner || !this.store.findCutoff) return { hasOldToken: true };
    const read = cutoff ?? unset(identityKey(proof.identity.provider, proof.identity.subject));
    return { cutoffs: [raised(read, read.at, Date.now() + 10 * MINUTE)] };
  }

  /** An event's part. Read the owner afterwards: a login that comes in between changes the cutoff. */
  async outdate(provider: string, subject: string, time: number): Promise<StoredCutoff[]> {
    if (!this.store.findCutoff) return [];
    const read = await readCutoff(this.store, identityKey(provider, subject));
    return [raised(read, time, Math.max(time, Date.now() - DAY) + REMEMBER_FOR)];
  }

  /** A store without cutoffs can keep that there was an event, though not when. */
  async mark(provider: string, subject: string): Promise<void> {
    if (this.store.findCutoff) return;
    await this.ledger.spend([singleUse('event', identityKey(provider, subject), Date.now() + DAY)]);
  }

  private async isMarked(key: string): Promise<boolean> {
    return !this.store.findCutoff && this.ledger.isAnySpent([singleUse('event', key, 0)]);
  }
}
