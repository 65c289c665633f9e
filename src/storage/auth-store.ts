import type { Provider } from '../core/verified-identity.js';
import type {
  CommitResult,
  GrantChange,
  SingleUse,
  StoreChange,
  StoredAccount,
  StoredCutoff,
  StoredExchange,
  StoredJob,
  StoredRevocation,
  StoredSession,
} from './records.js';

/**
 * Where users, sessions and jobs are kept. Extend it to use your own tables, and
 * prove the result with `authStoreContract`.
 *
 * Many processes call a store at once. Each obligation must rest on the database's constraints and
 * transactions, and each read must see every write that has returned. Throw when the database
 * fails: the client then gets a 503.
 */
export abstract class AuthStore {
  /** The account and its identities as of one moment, as in every read of accounts. */
  abstract findAccount(userId: string): Promise<StoredAccount | null>;

  /** Matches the subject exactly: letter case and trailing spaces count. */
  abstract findAccountByIdentity(
    provider: Provider,
    subject: string,
  ): Promise<StoredAccount | null>;

  /** Every account, once, that has an identity with exactly this `trustedEmail`. */
  abstract findAccountsByTrustedEmail(email: string): Promise<StoredAccount[]>;

  /** The account that has an identity with exactly this `transferId`. */
  abstract findAccountByTransferId(transferId: string): Promise<StoredAccount | null>;

  /** Up to `limit` accounts in a fixed order of ids, starting after `afterId` or, given null, at the first. */
  abstract listAccounts(afterId: string | null, limit: number): Promise<StoredAccount[]>;

  /** Applies the whole change durably, or none of it. Of changes that race for one key, id, identity or version, one wins. */
  abstract commit(change: StoreChange): Promise<CommitResult>;

  /**
   * A returning login, in one transaction: spends the keys, adds 1 to the account's version, sets
   * the identity's `lastLoginAt` to the session's `createdAt` and inserts the session. The result is
   * `conflict` when `(session.provider, subject)` is not this user's. It checks no version, so
   * parallel logins of one user all succeed. `exchange` is as in `StoreChange`.
   */
  abstract recordLogin(
    subject: string,
    session: StoredSession,
    spend: SingleUse[],
    exchange?: StoredExchange,
  ): Promise<CommitResult>;

  /** Expired sessions may be returned, here and by `listSessions`. */
  abstract findSession(id: string): Promise<StoredSession | null>;

  /** The user's sessions, in any order. Given `limit`, that many of the last used are enough. */
  abstract listSessions(userId: string, limit?: number): Promise<StoredSession[]>;

  /**
   * Writes `generation`, `recentUses`, `lastUsedAt` and `expiresAt` if the stored generation is
   * still `fromGeneration`, and tells whether it was. It never brings back a deleted session.
   */
  abstract rotateSession(session: StoredSession, fromGeneration: number): Promise<boolean>;

  /**
   * Takes one job with `dueAt <= now`: sets its `dueAt` to `leaseUntil`, adds 1 to `attempts` and
   * returns it so changed. No two callers get the same job.
   */
  abstract claimRevocation(now: number, leaseUntil: number): Promise<StoredRevocation | null>;

  /** Sets the job's `dueAt`. A missing job is no error. */
  abstract rescheduleRevocation(id: string, dueAt: number): Promise<void>;

  /** A missing job is no error. */
  abstract removeRevocation(id: string): Promise<void>;

  /** Counts all jobs, due or not. */
  abstract countRevocations(): Promise<number>;

  /**
   * Deletes sessions, spent keys and cutoffs with `expiresAt < now`, and nothing else. It may stop after a
   * batch, and returns true when it should be called again.
   */
  abstract purgeExpired(now: number): Promise<boolean>;

  // The rest is optional. A feature that needs what a store lacks is refused.

  /**
   * For suspension, `startSession` and guests. Set it to true when accounts keep `suspendedAt`,
   * `methods` and `guestUntil`, and `recordLogin` gives `conflict` for a suspended account.
   */
  declare readonly keepsStanding?: boolean;

  /** For guests. Up to `limit` ids of accounts with `guestUntil < now`. */
  listIdleGuests?(now: number, limit: number): Promise<string[]>;

  /** For recent logins. Sets `confirmedAt`, which sessions then keep, and tells whether the session exists. */
  confirmSession?(id: string, confirmedAt: number): Promise<boolean>;

  /** For a faster import. Inserts all of the accounts, or none. */
  createAccounts?(accounts: StoredAccount[]): Promise<CommitResult>;

  /**
   * For code exchanges that outlast a restart, with the next two methods and `grantedAt`. Takes up
   * to `limit` jobs, each as `claimRevocation` takes one.
   */
  claimExchanges?(now: number, leaseUntil: number, limit: number): Promise<StoredExchange[]>;

  /** Whether any job has this `owner`. */
  hasExchange?(owner: string): Promise<boolean>;

  /**
   * In one transaction: deletes the job if it exists, applies the change and adds 1 to the account's
   * version. The result is `conflict` when the identity is not that user's, or its grant is not `from`.
   */
  finishExchange?(id: string, change?: GrantChange): Promise<CommitResult>;

  /**
   * Without it, an exchange that failed waits for its lease to end.
   * @internal
   */
  rescheduleExchange?(id: string, dueAt: number): Promise<void>;

  /** @internal */
  countExchanges?(): Promise<number>;

  /** @internal */
  claimRevocations?(now: number, leaseUntil: number, limit: number): Promise<StoredRevocation[]>;

  /**
   * For `durableEvents` and `serverless`, with the next four methods and `StoreChange.jobs`. Takes
   * up to `limit` jobs of the kind, each as `claimRevocation` takes one. It passes over a job while
   * one with the same `owner` that was inserted before it is stored.
   */
  claimJobs?(kind: string, now: number, leaseUntil: number, limit: number): Promise<StoredJob[]>;

  /** Of the jobs with this `owner`, the one that was inserted first. */
  findFirstJob?(owner: string): Promise<StoredJob | null>;

  /** Sets the job's `dueAt`. A missing job is no error. */
  rescheduleJob?(id: string, dueAt: number): Promise<void>;

  /** A missing job is no error. */
  removeJob?(id: string): Promise<void>;

  /** How many jobs of the kind there are, due or not, and their least `createdAt`. It may stop at 100,000. */
  countJobs?(kind: string): Promise<{ count: number; oldestAt: number | null }>;

  /** For the legacy token hooks, with `StoreChange.cutoffs` and the sessions' `vouchedAt`. */
  findCutoff?(key: string): Promise<StoredCutoff | null>;

  /** For `updateUser`. Set it to true when accounts keep `isRenamed`. */
  declare readonly keepsRenames?: boolean;

  /** For a search by email. `listAccounts`, of those with an identity that has it in any letter case. */
  listAccountsByEmail?(
    email: string,
    afterId: string | null,
    limit: number,
  ): Promise<StoredAccount[]>;
}

export const STORE_METHODS = [
  'findAccount',
  'findAccountByIdentity',
  'findAccountsByTrustedEmail',
  'findAccountByTransferId',
  'listAccounts',
  'commit',
  'recordLogin',
  'findSession',
  'listSessions',
  'rotateSession',
  'claimRevocation',
  'rescheduleRevocation',
  'removeRevocation',
  'countRevocations',
  'purgeExpired',
] as const satisfies readonly (keyof AuthStore)[];

export const EXCHANGE_METHODS = ['claimExchanges', 'hasExchange', 'finishExchange'] as const;

export const JOB_METHODS = [
  'claimJobs',
  'findFirstJob',
  'rescheduleJob',
  'removeJob',
  'countJobs',
] as const;

export const OPTIONAL_METHODS = [
  'listIdleGuests',
  'confirmSession',
  'createAccounts',
  'findCutoff',
  'listAccountsByEmail',
  ...EXCHANGE_METHODS,
  ...JOB_METHODS,
] as const satisfies readonly (keyof AuthStore)[];
