import { Inject, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { ANY_WAY_IN, legacyKey } from '../changes/cutoffs.js';
import { HookRunner } from '../changes/hook-runner.js';
import { ConfigurationError } from '../core/configuration-error.js';
import { type Caller, clientFrom } from '../requests/caller.js';
import { inability } from '../storage/abilities.js';
import { AuthStore } from '../storage/auth-store.js';
import type { SessionUser } from './access-tokens.js';
import { claimOf, legacyTokenName, logoutKey, unlessCutOff } from './legacy-tokens.js';
import { wasOurs } from './own-tokens.js';

const PREFIX = 'legacy-';

/** An old access token has no session, so its `sessionId` names the token. */
export function legacySessionId(name: string): string {
  return PREFIX + Buffer.from(name, 'hex').toString('base64url');
}

/** The name of the token that such an id stands for. Undefined for any other id. */
export function legacyNameIn(sessionId: string): string | undefined {
  if (!sessionId.startsWith(PREFIX)) return undefined;
  return Buffer.from(sessionId.slice(PREFIX.length), 'base64url').toString('hex');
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
    const name = legacyTokenName(token);
    // The account first: the write that deletes it or lifts its suspension also sets the cutoff.
    const account = await this.store.findAccount(claim.userId);
    if (account?.suspendedAt !== undefined) return 'ended';
    const parts = [logoutKey(name), legacyKey(claim.userId, ANY_WAY_IN)];
    if (!(await unlessCutOff(this.store, claim, ...parts))) return 'ended';
    return { id: claim.userId, sessionId: legacySessionId(name), claims: { ...answer.claims } };
  }
}
