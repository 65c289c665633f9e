/** One of a user's logins. */
export interface ImportedIdentity {
  /**
   * Ours, such as `apple`, or another system's spelling of it, such as `apple.com`. `password`,
   * `email` and `phone` record a way in of the app's own, and their subject is not read.
   */
  provider: string;
  /** The provider's id for the person. A number must be a safe integer. */
  subject: string | number | bigint;
  /** By default the user's. */
  email?: string | null;
}

interface ImportedProfile {
  /** Shown, but never used for linking until a provider vouches for it at a login. */
  email?: string | null;
  name?: string | null;
  givenName?: string | null;
  familyName?: string | null;
  /** A date, an ISO 8601 text or the time since the epoch. By default, now. */
  createdAt?: Date | string | number | null;
  suspended?: boolean | null;
}

/** A user of another login system: whole, or as one flat row for each identity. */
export type ImportedUser = ImportedProfile &
  (
    | { id: string | number | bigint; identities: readonly ImportedIdentity[] }
    | {
        userId: string | number | bigint;
        provider?: string | null;
        subject?: ImportedIdentity['subject'] | null;
      }
  );

/** Something that the report says about one row. */
export interface ImportFinding {
  /** The line of the file, or the place in the list, from 1. */
  line: number;
  userId: string | null;
  email: string | null;
  reason: string;
}

export interface ImportCounts {
  rows: number;
  /** Users who were made. */
  created: number;
  /** Users who existed, and gained an identity, a method such as a password, or a suspension. */
  updated: number;
  /** Users who existed, and lacked nothing. */
  unchanged: number;
  /** Users whom this import suspended, new or not. */
  suspended: number;
  /** How many identities were added, by provider. */
  identities: Record<string, number>;
}

/** What an import did or, in a dry run, would do. */
export interface ImportReport extends ImportCounts {
  dryRun: boolean;
  /** Rows of which nothing was written. */
  refused: ImportFinding[];
  /** Users who are stored, but whom no provider of the app can sign in. */
  withoutWayIn: ImportFinding[];
  /** Rows that were imported, and deserve a look. */
  notes: ImportFinding[];
}
