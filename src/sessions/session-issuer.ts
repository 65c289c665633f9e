import { Inject, Injectable } from '@nestjs/common';
import type { Client } from '../requests/caller.js';
import { HookRunner } from '../changes/hook-runner.js';
import { newId } from '../core/new-id.js';
import { displayText } from '../core/profile.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import { SECOND } from '../core/time.js';
import type { AuthUser } from '../core/user.js';
import type { Provider } from '../core/verified-identity.js';
import type { SessionRule, StoredSession } from '../storage/records.js';
import { GUEST } from '../storage/user-view.js';
import { AccessTokens } from './access-tokens.js';
import { expiryAfterUse, lastMomentOf } from './lifetime.js';
import { newSessionSecret, writeRefreshToken } from './refresh-token.js';

const USER_AGENT_LIMIT = 300;

/** A session's tokens. `expiresIn` is the access token's life in seconds. */
export interface AuthTokens {
  accessToken: string;
  tokenType: 'Bearer';
  expiresIn: number;
  refreshToken: string;
}

/** Makes sessions and their tokens. It writes nothing: they are worth nothing until committed. */
@Injectable()
export class SessionIssuer {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(AccessTokens) private readonly accessTokens: AccessTokens,
    @Inject(HookRunner) private readonly hooks: HookRunner,
  ) {}

  /** `wayIn` is a provider or a method. What `given` leaves out is random, or as in a new session. */
  async prepare(
    user: AuthUser,
    wayIn: string,
    client: Client,
    now: number,
    { secret: givenSecret, ...given }: Partial<StoredSession> & { secret?: Buffer } = {},
  ): Promise<{ session: StoredSession; tokens: AuthTokens }> {
    const { secret, secretHash, salt } = newSessionSecret(givenSecret);
    const session: StoredSession = {
      id: newId(),
      userId: user.id,
      provider: wayIn as Provider,
      userAgent: displayText(client.userAgent, USER_AGENT_LIMIT),
      secretHash,
      salt,
      generation: 0,
      recentUses: [],
      createdAt: now,
      lastUsedAt: now,
      expiresAt: expiryAfterUse(now, now, this.settings),
      ...given,
    };
    return { session, tokens: await this.tokensFor(session, secret, user, client) };
  }

  /** `user` is for the claims, and may be left out where `needsUser` says so. */
  async tokensFor(
    session: StoredSession,
    secret: Buffer,
    user: AuthUser | undefined,
    { request }: Client,
  ): Promise<AuthTokens> {
    let claims =
      user && (await this.hooks.app.accessTokenClaims?.({ user, sessionId: session.id, request }));
    if (user?.isGuest) claims = { ...claims, is_guest: true };
    // A gateway that checks only the token must not honour it past the session's end.
    const left = Math.ceil((lastMomentOf(session, this.settings) - Date.now()) / SECOND);
    const expiresIn = Math.max(1, Math.min(this.settings.accessTtl, left));
    return {
      accessToken: this.accessTokens.issue(session.userId, session.id, claims, expiresIn),
      tokenType: 'Bearer',
      expiresIn,
      refreshToken: writeRefreshToken(session, secret),
    };
  }

  needsUser(session: StoredSession): boolean {
    return this.hooks.app.accessTokenClaims !== undefined || (session.provider as string) === GUEST;
  }

  /** The sessions that must end for one more to fit. */
  displaced(userId: string): SessionRule[] {
    const { maxSessions } = this.settings;
    return maxSessions === undefined ? [] : [{ userId, sparing: maxSessions - 1 }];
  }
}
