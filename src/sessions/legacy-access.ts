import { Inject, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { ANY_WAY_IN, legacyKey } from '../changes/cutoffs.js';
import { HookRunner } from '../changes/hook-runner.js';
import { ConfigurationError } from '../core/configuration-error.js';
import { type Caller, clientFrom } from '../requests/caller.js';
import { inability } from '../storage/abilities.js';
import { AuthStore } from '../storage/auth-store.js';
import type { SessionUser } from './access-tokens.js';
import { claimOf, legacyTokenName, unlessCutOff } from './legacy-tokens.js';
import { wasOurs } from './own-tokens.js';

const PREFIX = 'legacy-';

/** An old access token has no session, so its `sessionId` names the token. */
export function legacySessionId(token: string): string {
  return PREFIX + legacyTokenName(token).slice(0, 32);
}

/** The cutoff that ends such a session. */
export function legacySessionKey(sessionId: string): string | undefined {
  return sessionId.startsWith(PREFIX) ? legacyKey('', sessionId) : undefined;
}

/** Admits the access tokens of the app's old login, by its `legacyAccessToken` hook. */
@Injectable()
export class LegacyAccess implements OnApplicationBootstrap {
  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(HookRunner) private readonly hooks: HookRunner,
  ) {}

  onApplicationBootstrap(): void {
    const problem = inability(this.store, 'A legacy token hook', ['findCutoff', 'keepsStanding']);
    if (problem && this.hooks.hasLegacyTokens) throw new ConfigurationError([problem]);
  }

  /** Undefined for a token that is unknown to the app. */
  async userOf(
    token: string,
    request: Caller['request'],
  ): Promise<SessionUser | 'ended' | undefined> {
    const { app } = this.hooks;
    if (!app.legacyAccessToken || wasOurs(token)) return undefined;
    const answer = await app.legacyAccessToken({ token, request: clientFrom({ request }).request });
    if (!answer) return undefined;
    const claim = claimOf('legacyAccessToken', answer);
    const sessionId = legacySessionId(token);
    // The account first: the write that deletes it or lifts its suspension also sets the cutoff.
    const account = await this.store.findAccount(claim.userId);
    if (account?.suspendedAt !== undefined) return 'ended';
    const parts = [legacyKey('', sessionId), legacyKey(claim.userId, ANY_WAY_IN)];
    if (!(await unlessCutOff(this.store, claim, ...parts))) return 'ended';
    return { id: claim.userId, sessionId, claims: { ...answer.claims } };
  }
}
