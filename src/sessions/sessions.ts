import { Inject, Injectable } from '@nestjs/common';
import type { Change } from '../changes/change.js';
import { Changes } from '../changes/changes.js';
import { NEVER, raised, readCutoff } from '../changes/cutoffs.js';
import { AuthError } from '../core/auth-error.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import type { AuthUser } from '../core/user.js';
import type { Client } from '../requests/caller.js';
import { Accounts } from '../storage/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import { Conflict, retryOnConflict } from '../storage/conflicts.js';
import type { SessionRule, StoredSession } from '../storage/records.js';
import { legacyNameIn } from './legacy-access.js';
import { logoutKey, swappedSessionId } from './legacy-tokens.js';
import { expiryAfterUse, isLive } from './lifetime.js';
import { belongsTo, type RefreshToken } from './refresh-token.js';
import { rotate } from './rotation.js';
import { type AuthTokens, SessionIssuer } from './session-issuer.js';

const MOST_LISTED = 1000;

export type Refreshed = AuthTokens & { userId: string };

/** Refreshes and ends sessions. */
@Injectable()
export class Sessions {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(Changes) private readonly changes: Changes,
    @Inject(SessionIssuer) private readonly issuer: SessionIssuer,
  ) {}

  refresh(token: RefreshToken, client: Client): Promise<Refreshed> {
    // Taken on arrival, so that a slow database or hook cannot use up the time of grace.
    const now = Date.now();
    return retryOnConflict(async () => {
      const session = await this.ofToken(token);
      if (!session) throw new AuthError('refresh_token_invalid');
      return this.renew(session, token, now, client);
    });
  }

  /** One attempt to use a genuine token of the session. */
  async renew(
    session: StoredSession,
    { generation, secret }: Pick<RefreshToken, 'generation' | 'secret'>,
    now: number,
    client: Client,
  ): Promise<Refreshed> {
    const rotation = rotate(session, generation, now);
    if (!rotation) return this.endForReuse(session, client);
    const expiresAt = expiryAfterUse(session.createdAt, now, this.settings);
    const next = { ...session, ...rotation, lastUsedAt: now, expiresAt };
    const tokens = await this.issuer.tokensFor(next, secret, await this.userFor(session), client);
    if (!(await this.store.rotateSession(next, session.generation))) throw new Conflict();
    return { ...tokens, userId: session.userId };
  }

  async findLive(id: string): Promise<StoredSession | undefined> {
    const session = await this.store.findSession(id);
    return session && isLive(session, this.settings) ? session : undefined;
  }

  async ofToken(token: RefreshToken): Promise<StoredSession | undefined> {
    const session = await this.findLive(token.sessionId);
    return session && belongsTo(token, session) ? session : undefined;
  }

  /** Those that were used last, newest first. */
  async list(userId: string): Promise<StoredSession[]> {
    return (await this.store.listSessions(userId, MOST_LISTED))
      .filter((session) => isLive(session, this.settings))
      .sort((a, b) => b.createdAt - a.createdAt);
  }

  /** One that has already ended is no error. */
  async endById(id: string, along: Change = {}): Promise<void> {
    const name = legacyNameIn(id);
    if (name && this.store.findCutoff) {
      return retryOnConflict(async () => {
        const cutoff = raised(await readCutoff(this.store, logoutKey(name)), NEVER, NEVER);
        // Read second: a swap writes that cutoff too, so one that lands later makes this start over.
        const swapped = await this.store.findSession(swappedSessionId(name));
        const endSessions = swapped ? [{ userId: swapped.userId, id: swapped.id }] : [];
        await this.changes.commit({ ...along, cutoffs: [cutoff], endSessions });
      });
    }
    const session = await this.store.findSession(id);
    if (session) await this.end({ userId: session.userId, id }, along);
  }

  /** `along` is written with it. */
  end(rule: SessionRule, along: Change = {}): Promise<void> {
    return retryOnConflict(() => this.changes.commit({ ...along, endSessions: [rule] }));
  }

  private async endForReuse({ id, userId }: StoredSession, { request }: Client): Promise<never> {
    await this.changes.commit({
      endSessions: [{ userId, id }],
      events: [{ type: 'refreshTokenReuse', userId, sessionId: id, request }],
    });
    throw new AuthError('refresh_token_reused', {
      hint: `Session ${id} of user ${userId} was ended: its token was stolen, or the client kept an old one.`,
    });
  }

  private async userFor(session: StoredSession): Promise<AuthUser | undefined> {
    if (!this.issuer.needsUser(session)) return undefined;
    const account = await this.store.findAccount(session.userId);
    if (!account) throw new AuthError('refresh_token_invalid');
    return this.accounts.userOf(account);
  }
}
