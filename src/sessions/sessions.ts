import { Inject, Injectable } from '@nestjs/common';
import { AuthError } from '../core/auth-error.js';
import type { Client } from '../requests/caller.js';
import { HookRunner } from '../changes/hook-runner.js';
import type { AuthUser } from '../core/user.js';
import { Accounts, Conflict } from '../changes/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import type { StoredSession } from '../storage/records.js';
import { belongsTo, readRefreshToken, type RefreshToken } from './refresh-token.js';
import { rotate } from './rotation.js';
import { SessionCheck } from './session-check.js';
import { type AuthTokens, SessionIssuer } from './session-issuer.js';

/** Refreshes and ends sessions. */
@Injectable()
export class Sessions {
  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(SessionIssuer) private readonly issuer: SessionIssuer,
    @Inject(SessionCheck) private readonly sessionCheck: SessionCheck,
    @Inject(HookRunner) private readonly hooks: HookRunner,
  ) {}

  async refresh(refreshToken: string, client: Client): Promise<AuthTokens> {
    const token = parse(refreshToken);
    // Taken on arrival, so that a slow database or hook cannot use up the time of grace.
    const now = Date.now();
    return this.accounts.transact(async () => {
      const session = await this.sessionOf(token);
      if (!session) throw new AuthError('refresh_token_invalid');
      const rotation = rotate(session, token.generation, now);
      if (!rotation) return this.endForReuse(session, client);
      const next = {
        ...session,
        ...rotation,
        lastUsedAt: now,
        expiresAt: this.issuer.expiryAfter(now),
      };
      const tokens = await this.issuer.tokensFor(
        next,
        token.secret,
        await this.userFor(session),
        client,
      );
      if (!(await this.store.rotateSession(next, session.generation))) throw new Conflict();
      return tokens;
    });
  }

  /** Newest first. */
  async list(userId: string): Promise<StoredSession[]> {
    return (await this.store.listSessions(userId))
      .filter(({ expiresAt }) => expiresAt > Date.now())
      .sort((a, b) => b.createdAt - a.createdAt);
  }

  async end(userId: string, sessionIds: string[]): Promise<void> {
    await this.accounts.transact((commit) => commit({ endSessions: sessionIds }));
    this.sessionCheck.forget(userId);
  }

  async endAll(userId: string): Promise<void> {
    await this.end(userId, await this.accounts.sessionIdsOf(userId));
  }

  /** A session that has already ended is no error. */
  async endByRefreshToken(refreshToken: string): Promise<void> {
    const session = await this.sessionOf(parse(refreshToken));
    if (session) await this.end(session.userId, [session.id]);
  }

  private async sessionOf(token: RefreshToken): Promise<StoredSession | undefined> {
    const session = await this.store.findSession(token.sessionId);
    const isLive = session && belongsTo(token, session) && session.expiresAt > Date.now();
    return isLive ? session : undefined;
  }

  private async endForReuse(
    { id: sessionId, userId }: StoredSession,
    { request }: Client,
  ): Promise<never> {
    await this.end(userId, [sessionId]);
    await this.hooks.emit({ type: 'refreshTokenReuse', userId, sessionId, request });
    throw new AuthError('refresh_token_reused', {
      hint: `Session ${sessionId} of user ${userId} was ended: its token was stolen, or the client kept an old one.`,
    });
  }

  private async userFor(session: StoredSession): Promise<AuthUser | undefined> {
    if (!this.issuer.needsUser(session)) return undefined;
    const account = await this.store.findAccount(session.userId);
    if (!account) throw new AuthError('refresh_token_invalid');
    return this.accounts.userOf(account);
  }
}

function parse(refreshToken: string): RefreshToken {
  const token = readRefreshToken(refreshToken);
  if (!token) throw new AuthError('refresh_token_invalid');
  return token;
}
