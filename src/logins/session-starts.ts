import { Inject, Injectable } from '@nestjs/common';
import type { Client } from '../requests/caller.js';
import { HookRunner } from '../changes/hook-runner.js';
import { invalidRequest } from '../requests/input.js';
import { isUserId, newId } from '../core/new-id.js';
import { NAME_OF_A_WAY_IN } from '../core/profile.js';
import { Providers } from '../provider-kit/providers.js';
import { SessionCheck } from '../sessions/session-check.js';
import { GUEST, SessionIssuer } from '../sessions/session-issuer.js';
import { demand } from '../storage/abilities.js';
import { Accounts, refuseSuspended } from '../changes/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import type { StoredAccount } from '../storage/records.js';
import { isGuest } from '../storage/user-view.js';
import { emptyAccount, withoutGuestMark } from '../changes/account-changes.js';
import type { LoginResult } from './logins.js';

/** Opens the sessions that no provider vouches for: the app's own users', and guests'. */
@Injectable()
export class SessionStarts {
  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(Providers) private readonly providers: Providers,
    @Inject(SessionIssuer) private readonly issuer: SessionIssuer,
    @Inject(SessionCheck) private readonly sessionCheck: SessionCheck,
    @Inject(HookRunner) private readonly hooks: HookRunner,
  ) {}

  async forUser(
    userId: string,
    method: string,
    authenticatedAt: Date | undefined,
    client: Client,
  ): Promise<LoginResult> {
    if (!isUserId(userId)) throw invalidRequest('userId must have 1 to 128 characters.');
    if (!NAME_OF_A_WAY_IN.test(method) || method === GUEST) {
      throw invalidRequest(
        'method must be up to 16 lower-case letters, digits, - and _, and not guest.',
      );
    }
    if (
      authenticatedAt !== undefined &&
      !(authenticatedAt instanceof Date && +authenticatedAt >= 0)
    ) {
      throw invalidRequest('authenticatedAt must be a Date.');
    }
    // A provider's name stands for an identity, which counts as a way in by itself.
    const isWayIn = !this.providers.find(method);
    if (isWayIn) demand(this.store, 'startSession', ['keepsStanding']);
    const confirmedAt = authenticatedAt && Math.min(+authenticatedAt, Date.now());
    return this.start(userId, method, client, confirmedAt, (account) => {
      const methods = isWayIn
        ? [...new Set([...(account.methods ?? []), method])]
        : account.methods;
      return { ...withoutGuestMark(account), methods };
    });
  }

  async forGuest(client: Client): Promise<LoginResult> {
    const result = await this.start(newId(), GUEST, client, undefined, (account) => ({
      ...account,
      guestUntil: this.issuer.expiryAfter(Date.now()),
    }));
    return { ...result, isNewUser: true };
  }

  private async start(
    userId: string,
    method: string,
    client: Client,
    confirmedAt: number | undefined,
    change: (account: StoredAccount) => StoredAccount,
  ): Promise<LoginResult> {
    const { user, session, tokens } = await this.accounts.transact(async (commit) => {
      const stored = await this.store.findAccount(userId);
      refuseSuspended(stored);
      const account = change(stored ?? emptyAccount(userId, Date.now()));
      const user = this.accounts.userOf(account);
      const { session, tokens } = await this.issuer.prepare(user, method, client, Date.now());
      const openSession = confirmedAt === undefined ? session : { ...session, confirmedAt };
      await commit(
        stored
          ? { update: account, endSessions: await this.ending(stored), openSession }
          : { create: account, openSession },
      );
      return { user, session, tokens };
    });
    this.sessionCheck.forget(userId);
    const { request } = client;
    await this.hooks.emit({ type: 'sessionStarted', user, method, sessionId: session.id, request });
    return { ...tokens, isNewUser: false, user };
  }

  /** A guest's sessions end when they sign up, as they do at a provider's login. */
  private async ending(account: StoredAccount): Promise<string[] | undefined> {
    if (!isGuest(account)) return this.issuer.displaced(account.id);
    return this.accounts.sessionIdsOf(account.id);
  }
}
