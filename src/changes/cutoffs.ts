import { sha256 } from '../core/digest.js';
import type { AuthStore } from '../storage/auth-store.js';
import type { StoredCutoff } from '../storage/records.js';

// A cutoff outlives the identity or user whose tokens it ends, so only a hash names it. The labels
// are a stored format.

export const NEVER = Number.MAX_SAFE_INTEGER;

/** For a provider's tokens about one person. */
export function identityKey(provider: string, subject: string): string {
  return sha256(`identity:${provider}:${subject}`, 'base64url');
}

/** An old access token does not say which way in it came by, so the end of any one ends it. */
export const ANY_WAY_IN = '*';

/** For the old login's tokens of a user: all of them, or those of one way in or one session. */
export function legacyKey(userId: string, part = ''): string {
  return sha256(`legacy:${part}:${userId}`, 'base64url');
}

/** One that was never set has version 0, and ends nothing. */
export async function readCutoff(
  store: Pick<AuthStore, 'findCutoff'>,
  key: string,
): Promise<StoredCutoff> {
  return (await store.findCutoff?.(key)) ?? unset(key);
}

export function unset(key: string): StoredCutoff {
  return { key, at: -1, version: 0, expiresAt: 0 };
}

/**
 * The cutoff to write in place of the one that was read. It never moves back. A change that relies
 * on a cutoff writes it again as it is, so that of two that race, one starts over.
 */
export function raised(read: StoredCutoff, at: number, expiresAt: number): StoredCutoff {
  return {
    key: read.key,
    at: Math.max(read.at, at),
    version: read.version + 1,
    expiresAt: Math.max(read.expiresAt, expiresAt),
  };
}
