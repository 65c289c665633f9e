import type { AuthUser } from '../core/user.js';
import type { StoredAccount } from './records.js';

/** What stands in a guest's session in place of a provider. */
export const GUEST = 'guest';

/** A user with no identity and no method of the app's own cannot sign in. */
export function hasWayIn({ identities, methods = [] }: StoredAccount): boolean {
  return identities.length + methods.length > 0;
}

/** The mark is dropped by the write that gives them a way in. An earlier release may have left it. */
export function isGuest(account: StoredAccount): boolean {
  return account.guestUntil !== undefined && !hasWayIn(account);
}

/** The email and picture are derived, so that they leave with the identity that brought them. */
export function userOf(account: StoredAccount, hasGuests: boolean): AuthUser {
  const identities = account.identities.toSorted((a, b) => a.linkedAt - b.linkedAt);
  const mailbox =
    identities.find(({ emailVerified }) => emailVerified) ?? identities.find(({ email }) => email);
  return {
    id: account.id,
    email: mailbox?.email ?? null,
    emailVerified: mailbox?.emailVerified ?? false,
    name: account.name,
    givenName: account.givenName,
    familyName: account.familyName,
    picture: identities.find(({ picture }) => picture)?.picture ?? null,
    ...((hasGuests || isGuest(account)) && { isGuest: isGuest(account) }),
    ...(account.suspendedAt !== undefined && { isSuspended: true }),
    identities: identities.map(({ provider, subject, email, isPrivateEmail, emailForwarding }) => ({
      provider,
      subject,
      email,
      isPrivateEmail,
      emailForwarding,
    })),
  };
}
