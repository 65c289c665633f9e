import { AuthError } from '../core/auth-error.js';
import { CLOCK_TOLERANCE } from '../id-tokens/claim-checks.js';
import type { Proof } from '../provider-kit/proof.js';
import type { StoredAccount, StoredIdentity } from '../storage/records.js';
import { identityOf } from '../changes/account-changes.js';

// A signed token stays valid for hours after its provider has taken it back. Posting it would undo
// the event: open a session again, or restore the trust in an address that has changed hands.

export function withTokensOutdated(identity: StoredIdentity, eventTime: number): StoredIdentity {
  // An event that is dated ahead must not lock the person out until then.
  const time = Math.min(eventTime, Date.now());
  return { ...identity, tokensOutdatedAt: Math.max(identity.tokensOutdatedAt ?? 0, time) };
}

export function refuseOutdated(owner: StoredAccount, { identity, vouchedAt }: Proof): void {
  const outdatedAt = identityOf(owner, identity.provider)?.tokensOutdatedAt ?? 0;
  if (vouchedAt + CLOCK_TOLERANCE >= outdatedAt) return;
  throw new AuthError('token_rejected', {
    hint: `The token is older than an event in which ${identity.provider} revoked or changed the identity. The client must ask for a new one.`,
  });
}
