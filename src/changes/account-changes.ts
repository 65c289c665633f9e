import { comparableEmail, fullName, nameText } from '../core/profile.js';
import type { Provider, VerifiedIdentity } from '../core/verified-identity.js';
import type { Proof } from '../provider-kit/proof.js';
import type { StoredAccount, StoredIdentity } from '../storage/records.js';

// Pure functions from an account as it was read to the account to write.

type Names = Pick<StoredAccount, 'name' | 'givenName' | 'familyName'>;

export function identityOf(account: StoredAccount, provider: Provider): StoredIdentity | undefined {
  return account.identities.find((identity) => identity.provider === provider);
}

export function withoutIdentity(account: StoredAccount, provider: Provider): StoredAccount {
  return { ...account, identities: account.identities.filter((i) => i.provider !== provider) };
}

export function withIdentity(account: StoredAccount, identity: StoredIdentity): StoredAccount {
  const { identities } = withoutIdentity(account, identity.provider);
  return { ...account, identities: [...identities, identity] };
}

/** The version starts at the time, so an id that is deleted and used again repeats no version. */
export function emptyAccount(id: string, now: number): StoredAccount {
  const names = { name: null, givenName: null, familyName: null };
  return { id, version: now, ...names, createdAt: now, identities: [] };
}

/** Whether the name was made of its parts, and so changes with them. */
export function followsParts({ name, givenName, familyName }: Names): boolean {
  return name === fullName(givenName, familyName);
}

/** The order of linking decides the user's email, so it must hold when clocks disagree. */
export function nextLinkedAt({ identities }: StoredAccount, now: number): number {
  return Math.max(now, ...identities.map(({ linkedAt }) => linkedAt + 1));
}

/** Fills in what is missing. A name is never replaced, but a placeholder that was stored as one is. */
export function withNames(stored: StoredAccount, offered: Names): StoredAccount {
  if (stored.isRenamed) return stored;
  const isPlaceholder =
    offered.name !== null && stored.name !== null && nameText(stored.name) === null;
  const account = isPlaceholder
    ? { ...stored, name: null, givenName: null, familyName: null }
    : stored;
  const givenName = account.givenName ?? offered.givenName;
  const familyName = account.familyName ?? offered.familyName;
  const name =
    account.name === null
      ? offered.name
      : followsParts(account)
        ? fullName(givenName, familyName)
        : account.name;
  return { ...account, name, givenName, familyName };
}

export function trustedEmailOf({ email, emailTrusted }: VerifiedIdentity): string | null {
  return email !== null && emailTrusted ? comparableEmail(email) : null;
}

/**
 * The account once this identity has signed in to it or been linked to it. The login counts as from
 * `vouchedAt`, so that an old token does not outrank a provider's event that is still on its way.
 */
export function withProof(
  account: StoredAccount,
  proof: Proof,
  now: number,
  vouchedAt: number,
): StoredAccount {
  const { identity } = proof;
  let stored = identityOf(account, identity.provider) ?? newIdentity(account, identity, now);
  const lastLoginAt = Math.max(stored.lastLoginAt, vouchedAt);
  if (stored.subject !== identity.subject) stored = moved(stored, identity.subject);
  if (identity.email !== null) stored = withEmail(stored, identity);
  else if (proof.emailLapsed) stored = distrusted(stored);
  stored = { ...stored, picture: identity.picture ?? stored.picture, lastLoginAt };
  return withNames(withIdentity(account, stored), identity);
}

/** After an app transfer. The old team's grant is of no use to the new one. */
export function moved(identity: StoredIdentity, subject: string): StoredIdentity {
  return { ...identity, subject, transferId: null, grant: null };
}

export function distrusted(identity: StoredIdentity): StoredIdentity {
  return { ...identity, emailVerified: false, trustedEmail: null };
}

function withEmail(stored: StoredIdentity, identity: VerifiedIdentity): StoredIdentity {
  const { email, emailVerified, isPrivateEmail } = identity;
  const emailForwarding = stored.email === email ? stored.emailForwarding : null;
  const trustedEmail = trustedEmailOf(identity);
  return { ...stored, email, emailVerified, isPrivateEmail, trustedEmail, emailForwarding };
}

function newIdentity(
  account: StoredAccount,
  identity: VerifiedIdentity,
  now: number,
): StoredIdentity {
  return {
    provider: identity.provider,
    subject: identity.subject,
    email: null,
    emailVerified: false,
    isPrivateEmail: identity.isPrivateEmail,
    trustedEmail: null,
    emailForwarding: null,
    emailForwardingAt: null,
    picture: null,
    grant: null,
    transferId: null,
    tokensOutdatedAt: null,
    linkedAt: nextLinkedAt(account, now),
    lastLoginAt: 0,
  };
}
