import { Inject, Injectable } from '@nestjs/common';
import { legacyKey, NEVER, raised } from '../changes/cutoffs.js';
import { HookRunner } from '../changes/hook-runner.js';
import { AuthError } from '../core/auth-error.js';
import { type SingleUse, singleUse } from '../core/single-use.js';
import { MINUTE } from '../core/time.js';
import type { Client } from '../requests/caller.js';
import { legacySessionId } from '../sessions/legacy-access.js';
import {
  claimOf,
  derive,
  legacyTokenName,
  logoutKey,
  swappedSessionId,
  unlessCutOff,
} from '../sessions/legacy-tokens.js';
import { wasOurs } from '../sessions/own-tokens.js';
import { isSecretOf } from '../sessions/refresh-token.js';
import { rotate } from '../sessions/rotation.js';
import { type Refreshed, Sessions } from '../sessions/sessions.js';
import { AuthStore } from '../storage/auth-store.js';
import { retryOnConflict } from '../storage/conflicts.js';
import { Ledger } from '../storage/ledger.js';
import type { StoredSession } from '../storage/records.js';
import { isMethod, METHOD_RULE, SessionStarts } from './session-starts.js';

/** An old token, as generation 0 of the session that it starts. */
interface OldToken {
  name: string;
  id: string;
  secret: Buffer;
  generation: 0;
  /** Kept for good, as we cannot know when the app stops taking the token. */
  use: SingleUse;
}

/**
 * Swaps a refresh token of the app's old login for a session. The session's id and secret derive
 * from the token, so whoever has it finds that session again at any instance, and our rules of
 * rotation apply to it. Nothing is stored from which anybody else could.
 */
@Injectable()
export class LegacyRefresh {
  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Sessions) private readonly sessions: Sessions,
    @Inject(SessionStarts) private readonly starts: SessionStarts,
    @Inject(Ledger) private readonly ledger: Ledger,
    @Inject(HookRunner) private readonly hooks: HookRunner,
  ) {}

  async refresh(token: string, client: Client): Promise<Refreshed> {
    const now = Date.now();
    const old = this.read(token);
    const swapped = (await this.sessionOf(old)) ? undefined : await this.swap(token, old, client);
    // A parallel request may have made the swap, and had the app forget the token.
    return swapped ?? retryOnConflict(() => this.repeat(old, now, client));
  }

  /** Ends the token, and the session that it started. */
  async logout(token: string, client: Client): Promise<void> {
    const old = this.read(token);
    if (!(await this.sessionOf(old))) {
      const isKnown = await this.hooks.app.legacyRefreshToken?.({ token, request: client.request });
      if (!isKnown) {
        // A repeat is no error. But nothing vouches for this spelling, so it ends nothing.
        if (await this.ledger.isAnySpent([old.use])) return;
        throw invalid();
      }
      await this.ledger.spend([old.use]);
    }
    // An app may take one token as both kinds. Its logout as either then ends both.
    const mayBeBearer = this.hooks.app.legacyAccessToken !== undefined;
    await this.sessions.endById(mayBeBearer ? legacySessionId(old.name) : old.id);
  }

  private read(token: string): OldToken {
    if (!this.hooks.app.legacyRefreshToken || token.trim() === '' || wasOurs(token))
      throw invalid();
    // Every spelling names the session, and only the one that was swapped has its secret.
    const name = legacyTokenName(token);
    const id = swappedSessionId(name);
    const use = singleUse('legacy', name, NEVER);
    return { name, id, secret: derive(token, 'legacy secret'), generation: 0, use };
  }

  private async sessionOf({ id, secret }: OldToken): Promise<StoredSession | undefined> {
    const session = await this.sessions.findLive(id);
    return session && isSecretOf(secret, session) ? session : undefined;
  }

  /** Undefined when the token is unknown, ended or spent. */
  private async swap(token: string, old: OldToken, client: Client): Promise<Refreshed | undefined> {
    const answer = await this.hooks.app.legacyRefreshToken?.({ token, request: client.request });
    if (!answer) return undefined;
    const { method } = answer;
    if (!isMethod(method))
      throw new TypeError(`The legacyRefreshToken hook must give a method of ${METHOD_RULE}.`);
    const claim = claimOf('legacyRefreshToken', answer);
    const { userId, issuedAt } = claim;
    try {
      return await retryOnConflict(async () => {
        const account = await this.store.findAccount(userId);
        const parts = [legacyKey(userId, method), logoutKey(old.name)];
        const cutoffs = await unlessCutOff(this.store, claim, ...parts);
        // As with our own: a suspension has ended the token.
        if (!cutoffs || account?.suspendedAt !== undefined) return undefined;
        const now = Date.now();
        const { id, secret } = old;
        // Written as they were read, so that an end which comes in between makes this start over.
        const held = cutoffs.map((cutoff) => raised(cutoff, cutoff.at, now + 10 * MINUTE));
        const { accessToken, tokenType, expiresIn, refreshToken } = await this.starts.attempt(
          userId,
          account,
          {
            method,
            client,
            session: {
              id,
              secret,
              generation: 1,
              recentUses: [now],
              confirmedAt: 0,
              vouchedAt: issuedAt,
            },
            along: { spend: [old.use], cutoffs: held },
          },
        );
        return { accessToken, tokenType, expiresIn, refreshToken, userId };
      });
    } catch (error) {
      if (error instanceof AuthError && error.code === 'token_replayed') return undefined;
      throw error;
    }
  }

  private async repeat(old: OldToken, now: number, client: Client): Promise<Refreshed> {
    const session = await this.sessionOf(old);
    // Once its successor is used it gives nothing. Just after that it is no sign of theft either.
    if (!session || (session.generation > 1 && rotate(session, 0, now))) throw invalid();
    return this.sessions.renew(session, old, now, client);
  }
}

function invalid(): AuthError {
  return new AuthError('refresh_token_invalid');
}
