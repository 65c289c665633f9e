import type { AuthEvent } from '../core/hooks.js';
import type { Job } from '../jobs/job.js';
import type {
  SessionRule,
  SingleUse,
  StoredAccount,
  StoredCutoff,
  StoredSession,
} from '../storage/records.js';

/**
 * What one request does to one user, all of it or none. It says what was decided. What follows from
 * that, such as the end of a guest's sessions, is added in `consequences.ts`.
 */
export interface Change {
  /** The account as it was read, or null for a new one, and as it is to be. */
  before?: StoredAccount | null;
  after?: StoredAccount;
  /** An account, as it was read, to delete. */
  remove?: StoredAccount | undefined;
  /** The session whose holder asks for it. If that has ended meanwhile, the change starts over. */
  askedBy?: string | undefined;
  spend?: SingleUse[] | undefined;
  endSessions?: SessionRule[];
  openSession?: StoredSession;
  cutoffs?: StoredCutoff[];
  /** The provider's token is so old that an event could outdate it before this is written. */
  hasOldToken?: boolean;
  jobs?: Job[];
  events?: AuthEvent[];
  /** Whoever caused it must not wait for `onEvent`. */
  isUrgent?: boolean;
}
