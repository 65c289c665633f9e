import { Inject, Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { Changes } from '../changes/changes.js';
import { AuthError } from '../core/auth-error.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import { isWithin, SECOND } from '../core/time.js';
import type { Caller } from '../requests/caller.js';
import { AuthStore } from '../storage/auth-store.js';
import type { StoredSession } from '../storage/records.js';
import { AccessTokens, type SessionUser } from './access-tokens.js';
import { LegacyAccess, legacyNameIn } from './legacy-access.js';
import { endOf, isLive } from './lifetime.js';
import { SessionCookies } from './session-cookies.js';

/** Another instance's logout must take effect here within 5 s. */
const TRUST_FOR = 4 * SECOND;
const MOST_USERS = 10_000;
const MOST_SESSIONS_EACH = 16;

export function sessionEnded(): AuthError {
  return new AuthError('unauthenticated', { message: 'The session has ended.' });
}

/** Tells whether an access token's session still lives, with few reads of the database. */
@Injectable()
export class SessionCheck {
  /** For each user, when each session was last seen alive. */
  private readonly alive = new LRUCache<string, Map<string, number>>({ max: MOST_USERS });

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(AccessTokens) private readonly tokens: AccessTokens,
    @Inject(LegacyAccess) private readonly legacy: LegacyAccess,
    @Inject(SessionCookies) readonly cookies: SessionCookies,
    @Inject(Changes) changes: Changes,
  ) {
    changes.onSessionsEnded((userId) => this.alive.delete(userId));
  }

  authenticate(
    token: string | undefined,
    request?: Caller['request'],
  ): SessionUser | Promise<SessionUser> {
    if (!token) throw new AuthError('unauthenticated');
    const user = this.tokens.read(token);
    if (!user) return this.byLegacyHook(token, request);
    const seenAt = this.alive.get(user.id)?.get(user.sessionId);
    if (seenAt !== undefined && isWithin(seenAt, TRUST_FOR)) return user;
    return this.confirm(user).then(() => user);
  }

  /** Asks the database now. What cannot be undone calls this, and does not rely on the cache. */
  async confirm({ id, sessionId }: SessionUser): Promise<StoredSession> {
    // Taken before the read. If a session ends in between, the answer lands in a discarded map.
    const seen = this.alive.get(id) ?? new Map<string, number>();
    this.alive.set(id, seen);
    const askedAt = Date.now();
    const session = await this.store.findSession(sessionId);
    if (session?.userId !== id || !isLive(session, this.settings)) {
      this.alive.delete(id);
      if (legacyNameIn(sessionId) === undefined) throw sessionEnded();
      throw new AuthError('unauthenticated', {
        message: 'This needs a session, which an old access token has not. Refresh first.',
      });
    }
    if (seen.size >= MOST_SESSIONS_EACH) seen.clear();
    if (endOf(session, this.settings) >= askedAt + TRUST_FOR) seen.set(sessionId, askedAt);
    return session;
  }

  private async byLegacyHook(token: string, request: Caller['request']): Promise<SessionUser> {
    const user = await this.legacy.userOf(token, request);
    if (user === 'ended') throw sessionEnded();
    if (user) return user;
    throw new AuthError('unauthenticated', {
      message: 'The token is not an accessToken that this server issued.',
    });
  }
}
