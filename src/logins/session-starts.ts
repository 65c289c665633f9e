import { Inject, Injectable } from '@nestjs/common';
import { emptyAccount } from '../changes/account-changes.js';
import type { Change } from '../changes/change.js';
import { Changes } from '../changes/changes.js';
import { newId } from '../core/new-id.js';
import { NAME_OF_A_WAY_IN } from '../core/profile.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import { Providers } from '../provider-kit/providers.js';
import type { Client } from '../requests/caller.js';
import { expiryAfterUse } from '../sessions/lifetime.js';
import { SessionIssuer } from '../sessions/session-issuer.js';
import { demand } from '../storage/abilities.js';
import { Accounts, refuseSuspended } from '../storage/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import { retryOnConflict } from '../storage/conflicts.js';
import type { StoredAccount } from '../storage/records.js';
import { GUEST } from '../storage/user-view.js';
import type { LoginResult } from './logins.js';

export const METHOD_RULE = 'up to 16 lower-case letters, digits, - and _, and not guest';

export function isMethod(method: unknown): method is string {
  return typeof method === 'string' && NAME_OF_A_WAY_IN.test(method) && method !== GUEST;
}

interface Start {
  method: string;
  client: Client;
  session?: Parameters<SessionIssuer['prepare']>[4];
  /** Written with it. */
  along?: Change;
}

/** Opens the sessions that no provider vouches for: the app's own users', and guests'. */
@Injectable()
export class SessionStarts {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(Changes) private readonly changes: Changes,
    @Inject(Providers) private readonly providers: Providers,
    @Inject(SessionIssuer) private readonly issuer: SessionIssuer,
  ) {}

  forUser(userId: string, start: Start): Promise<LoginResult> {
    return retryOnConflict(async () =>
      this.attempt(userId, await this.store.findAccount(userId), start),
    );
  }

  /** One attempt, on the user's account as it was read. */
  async attempt(userId: string, before: StoredAccount | null, start: Start): Promise<LoginResult> {
    const { method } = start;
    // A provider's name stands for an identity, which counts as a way in by itself.
    const isWayIn = !this.providers.find(method);
    if (isWayIn) demand(this.store, 'startSession', ['keepsStanding']);
    refuseSuspended(before);
    const account = before ?? emptyAccount(userId, Date.now());
    const methods = isWayIn ? [...new Set([...(account.methods ?? []), method])] : account.methods;
    return this.open(before, { ...account, methods, guestUntil: undefined }, start);
  }

  forGuest(client: Client): Promise<LoginResult> {
    return retryOnConflict(async () => {
      const now = Date.now();
      const guest = {
        ...emptyAccount(newId(), now),
        guestUntil: expiryAfterUse(now, now, this.settings),
      };
      return { ...(await this.open(null, guest, { method: GUEST, client })), isNewUser: true };
    });
  }

  private async open(
    before: StoredAccount | null,
    after: StoredAccount,
    start: Start,
  ): Promise<LoginResult> {
    const { method, client } = start;
    const user = this.accounts.userOf(after);
    const { session, tokens } = await this.issuer.prepare(
      user,
      method,
      client,
      Date.now(),
      start.session,
    );
    await this.changes.commit({
      ...start.along,
      before,
      after,
      endSessions: before ? this.issuer.displaced(user.id) : [],
      openSession: session,
      events: [
        { type: 'sessionStarted', user, method, sessionId: session.id, request: client.request },
      ],
    });
    return { ...tokens, isNewUser: false, user };
  }
}
