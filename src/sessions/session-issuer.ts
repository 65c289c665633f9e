import { Inject, Injectable } from '@nestjs/common';
import type { Client } from '../requests/caller.js';
import { HookRunner } from '../changes/hook-runner.js';
import { newId } from '../core/new-id.js';
import { displayText } from '../core/profile.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import { SECOND } from '../core/time.js';
import type { AuthUser } from '../core/user.js';
import type { Provider } from '../core/verified-identity.js';
import { AuthStore } from '../storage/auth-store.js';
import type { StoredSession } from '../storage/records.js';
import { AccessTokens } from './access-tokens.js';
import { newSessionSecret, writeRefreshToken } from './refresh-token.js';

const USER_AGENT_LIMIT = 300;

/** What stands in a guest's session in place of a provider. */
export const GUEST = 'guest';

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
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(AccessTokens) private readonly accessTokens: AccessTokens,
    @Inject(HookRunner) private readonly hooks: HookRunner,
  ) {}

  /** `wayIn` is a provider or a method. Without a `seed`, the id and the secret are random. */
  async prepare(
    user: AuthUser,
    wayIn: string,
    client: Client,
    now: number,
    seed?: { id: string; secret: Buffer },
  ): Promise<{ session: StoredSession; tokens: AuthTokens }> {
    const { secret, secretHash, salt } = newSessionSecret(seed?.secret);
    const session: StoredSession = {
      id: seed?.id ?? newId(),
      userId: user.id,
      provider: wayIn as Provider,
      userAgent: displayText(client.userAgent, USER_AGENT_LIMIT),
      secretHash,
      salt,
      generation: 0,
      recentUses: [],
      createdAt: now,
      lastUsedAt: now,
      expiresAt: this.expiryAfter(now),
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
    return {
      accessToken: this.accessTokens.issue(session.userId, session.id, claims),
      tokenType: 'Bearer',
      expiresIn: this.settings.accessTtl,
      refreshToken: writeRefreshToken(session, secret),
    };
  }

  needsUser(session: StoredSession): boolean {
    return this.hooks.app.accessTokenClaims !== undefined || (session.provider as string) === GUEST;
  }

  expiryAfter(usedAt: number): number {
    return usedAt + this.settings.refreshTtl * SECOND;
  }

  /**
   * The sessions that must end for one more to fit, or undefined when there is no limit. Read them
   * after the account and commit against its version: a racing login then makes this one start over.
   */
  async displaced(userId: string): Promise<string[] | undefined> {
    const { maxSessions } = this.settings;
    if (maxSessions === undefined) return undefined;
    return (await this.store.listSessions(userId))
      .filter(({ expiresAt }) => expiresAt > Date.now())
      .sort((a, b) => b.lastUsedAt - a.lastUsedAt)
      .slice(maxSessions - 1)
      .map(({ id }) => id);
  }
}
