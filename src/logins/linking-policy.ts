import { AuthError } from '../core/auth-error.js';
import type { LinkingPolicy } from '../core/settings.js';
import type { VerifiedIdentity } from '../core/verified-identity.js';
import type { AuthStore } from '../storage/auth-store.js';
import type { StoredAccount } from '../storage/records.js';
import { identityOf, trustedEmailOf } from '../changes/account-changes.js';

/** The user that a new identity joins by its email. Null means that it gets a user of its own. */
export async function accountToJoin(
  store: AuthStore,
  policy: LinkingPolicy,
  identity: VerifiedIdentity,
): Promise<StoredAccount | null> {
  const email = trustedEmailOf(identity);
  if (email === null || policy === 'never') return null;
  const [match, ...others] = await store.findAccountsByTrustedEmail(email);
  if (!match || others.length > 0 || identityOf(match, identity.provider)) return null;
  if (policy === 'confirm') throw new AuthError('account_exists');
  return match;
}
