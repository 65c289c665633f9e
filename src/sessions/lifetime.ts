import type { Settings } from '../core/settings.js';
import { SECOND } from '../core/time.js';
import type { StoredSession } from '../storage/records.js';

type Times = Pick<StoredSession, 'createdAt' | 'expiresAt'>;

/** When the session ends, however often it is refreshed. */
export function lastMomentOf({ createdAt }: Times, { sessionMaxAge = Infinity }: Settings): number {
  return createdAt + sessionMaxAge * SECOND;
}

/** When it ends if it is not used again. `sessionMaxAge` also holds for those from before it was set. */
export function endOf(session: Times, settings: Settings): number {
  return Math.min(session.expiresAt, lastMomentOf(session, settings));
}

export function isLive(session: Times, settings: Settings): boolean {
  return endOf(session, settings) > Date.now();
}

export function expiryAfterUse(createdAt: number, usedAt: number, settings: Settings): number {
  return endOf({ createdAt, expiresAt: usedAt + settings.refreshTtl * SECOND }, settings);
}
