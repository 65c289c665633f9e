import { emptyAccount, nextLinkedAt } from '../changes/account-changes.js';
import { isRelayAddress } from '../core/profile.js';
import type { Provider } from '../core/verified-identity.js';
import type { StoredAccount, StoredIdentity } from '../storage/records.js';
import type { Row, RowIdentity } from './row.js';

// Pure functions from an account as it was read to the account to write.

export function newAccount({ id, names, createdAt, marks }: Row, now: number): StoredAccount {
  return { ...emptyAccount(id, now), ...names, ...marks, createdAt: createdAt ?? now };
}

/** Whoever has one is neither an idle guest nor an orphan, and so is not erased as either. */
export function withMethods(account: StoredAccount, methods: string[]): StoredAccount {
  return { ...account, methods: [...(account.methods ?? []), ...methods] };
}

/** A name that is known is never replaced, and one that the app has cleared stays so. */
export function withMissingNames(account: StoredAccount, { names }: Row): StoredAccount {
  if (account.isRenamed) return account;
  const keys = ['name', 'givenName', 'familyName'] as const;
  if (keys.every((key) => account[key] !== null || names[key] === null)) return account;
  return {
    ...account,
    name: account.name ?? names.name,
    givenName: account.givenName ?? names.givenName,
    familyName: account.familyName ?? names.familyName,
  };
}

export function withImported(
  account: StoredAccount,
  { provider, subject, email, details }: RowIdentity,
  now: number,
): StoredAccount {
  const identity: StoredIdentity = {
    provider: provider as Provider,
    subject,
    email,
    emailVerified: false,
    isPrivateEmail: isRelayAddress(email),
    emailForwarding: null,
    emailForwardingAt: null,
    picture: null,
    ...details,
    // Only a provider's word at a login makes an address count for linking.
    trustedEmail: null,
    grant: null,
    transferId: null,
    // See `suspended`.
    tokensOutdatedAt: account.suspendedAt === undefined ? null : now,
    linkedAt: nextLinkedAt(account, now),
    // An import is no login, and must not outrank a provider's event that is still on its way.
    lastLoginAt: 0,
  };
  return { ...account, identities: [...account.identities, identity] };
}

/**
 * It also outdates the tokens issued before it, as a provider's ban does. That outlasts
 * `resumeUser`, and so tells a repeated import that this suspension may have been lifted since.
 */
export function suspended(account: StoredAccount, now: number): StoredAccount {
  const identities = account.identities.map((identity) => ({ ...identity, tokensOutdatedAt: now }));
  return { ...account, identities, suspendedAt: now };
}

export function showsPastSuspension(account: StoredAccount): boolean {
  return account.identities.some(({ tokensOutdatedAt }) => tokensOutdatedAt !== null);
}
