import type { SingleUse } from '../core/single-use.js';
import type { Provider } from '../core/verified-identity.js';

export type { SingleUse };

// Times are milliseconds since the epoch. Every string must come back exactly as it was stored.
// An optional field is left out when it has no value, and matters only to the abilities that name it.

/** One person at one provider. `(provider, subject)` is unique, and case-sensitive. */
export interface StoredIdentity {
  provider: Provider;
  /** Up to 255 characters. */
  subject: string;
  /** Up to 320 characters. */
  email: string | null;
  emailVerified: boolean;
  isPrivateEmail: boolean;
  /** The email in lower case when it is trusted for linking. Index it. */
  trustedEmail: string | null;
  /** Whether Apple's relay forwards mail, and the time of the event that said so. */
  emailForwarding: boolean | null;
  emailForwardingAt: number | null;
  /** Up to 2048 characters. */
  picture: string | null;
  /** The provider's refresh tokens, encrypted. */
  grant: string | null;
  /** When the login came that the newest of those tokens stems from. */
  grantedAt?: number;
  /** Apple's id for the person during an app transfer. Index it. */
  transferId: string | null;
  /** The time of the provider's latest event that outdates the tokens issued before it. */
  tokensOutdatedAt: number | null;
  linkedAt: number;
  lastLoginAt: number;
}

/** A user with all of their identities, at most one for each provider, in any order. */
export interface StoredAccount {
  /** Up to 128 characters. */
  id: string;
  /** A 64-bit counter. It grows with each write, so that a stale write can be refused. */
  version: number;
  name: string | null;
  givenName: string | null;
  familyName: string | null;
  createdAt: number;
  suspendedAt?: number;
  /** The app's own ways in, such as `password`. */
  methods?: string[];
  /** Marks a guest, who is not idle before this time. Index it. */
  guestUntil?: number;
  /** The app has set the names, so that no login may fill them in. */
  isRenamed?: boolean;
  identities: StoredIdentity[];
}

/** A signed-in device. */
export interface StoredSession {
  id: string;
  userId: string;
  /** Or `guest`, or one of the app's own methods. Up to 16 characters. */
  provider: Provider;
  userAgent: string | null;
  /** SHA-256 of the refresh token's secret. */
  secretHash: string;
  salt: string;
  /** How many times the refresh token has changed. */
  generation: number;
  /** When the latest generations were used, newest first. At most 32. */
  recentUses: number[];
  createdAt: number;
  lastUsedAt: number;
  expiresAt: number;
  /** When the person last proved who they are, where that is not `createdAt`. */
  confirmedAt?: number;
  /** The latest time at which its login's token can have been issued, where that is not `createdAt`. */
  vouchedAt?: number;
}

/** The duty to revoke a grant at a provider. */
export interface StoredRevocation {
  id: string;
  provider: Provider;
  /** Whom to revoke and with what, encrypted. */
  payload: string;
  attempts: number;
  createdAt: number;
  dueAt: number;
}

/** An authorization code that is still to be exchanged. It outlives its user. */
export interface StoredExchange extends StoredRevocation {
  /** A hash of the identity, of up to 64 characters. Index it. */
  owner: string;
}

/** Any other work that must outlast its process, such as an event to tell. */
export interface StoredJob extends Omit<StoredRevocation, 'provider'> {
  /** Up to 16 characters. Index it with `dueAt`. */
  kind: string;
  /** A hash of up to 64 characters. Jobs with one owner run in the order of their insertion. Index it. */
  owner: string | null;
}

/** The time before which somebody's tokens no longer count. It outlives them. */
export interface StoredCutoff {
  /** A hash of up to 64 characters. */
  key: string;
  at: number;
  /** Counts its writes. */
  version: number;
  expiresAt: number;
}

/** Those of a user's sessions that meet every condition given. */
export interface SessionRule {
  userId: string;
  id?: string;
  exceptId?: string | undefined;
  provider?: string;
  /** Vouched for at this time or before. */
  until?: number;
  /** All but this many of the live ones that were used last. */
  sparing?: number;
}

/** Replaces one identity's `grant` and `grantedAt`. */
export interface GrantChange {
  userId: string;
  provider: Provider;
  subject: string;
  /** The `grant` that must still be the stored one. */
  from: string | null;
  grant: string;
  grantedAt: number;
}

/** Writes that happen together or not at all, in this order. */
export interface StoreChange {
  /** Insert each key. If one exists, the result is `spent`. */
  spend?: SingleUse[];
  /** Delete this account, its identities and its sessions, if `version` is still the stored one. */
  remove?: Pick<StoredAccount, 'id' | 'version'>;
  /** Insert this account and its identities. */
  create?: StoredAccount;
  /** Replace this account and its identities, if `version` is still the stored one, and add 1 to it. */
  update?: StoredAccount;
  /** Delete the sessions with these ids. A missing one is no error. */
  endSessions?: string[];
  /** Insert this session. Its user is the one in `create` or `update`. */
  openSession?: StoredSession;
  enqueue?: StoredRevocation[];
  /** Insert this job. Only a store with `claimExchanges` is given one. */
  exchange?: StoredExchange;
  /** Insert these jobs, in this order. Only a store with `claimJobs` is given any. */
  jobs?: StoredJob[];
  /**
   * Insert each whose `version` is 1. Replace any other if the stored `version` is one less. Either
   * may meet a `conflict`. Only a store with `findCutoff` is given any.
   */
  cutoffs?: StoredCutoff[];
  /**
   * Ends sessions without listing them. An app's own store gets `endSessions` instead.
   * @internal
   */
  endSessionsOf?: SessionRule[];
  /**
   * The result is `conflict` when this session, whose holder asks for the change, has ended.
   * @internal
   */
  askedBy?: string;
  /**
   * `update` holds nothing new but this identity's `lastLoginAt`. So in place of the version, it is
   * enough to check what could refuse the login, and parallel logins of one user all succeed.
   * @internal
   */
  onlyLogin?: StoredIdentity;
  /**
   * `update` holds nothing new but `suspendedAt`. It needs no version, which the user could keep
   * stale by signing in without pause.
   * @internal
   */
  onlySuspension?: boolean;
  /**
   * The login's token is so old that a provider's event could outdate it before this is written.
   * @internal
   */
  hasOldToken?: boolean;
}

/**
 * `conflict` means that another write came first: a stale version, an id or identity that is
 * taken, or a deadlock. Unless the result is `committed`, nothing was written.
 */
export type CommitResult = 'committed' | 'spent' | 'conflict';
