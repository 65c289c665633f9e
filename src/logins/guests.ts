import { Inject, Injectable } from '@nestjs/common';
import { HookRunner } from '../changes/hook-runner.js';
import { AuthError } from '../core/auth-error.js';
import { credentialOf } from '../core/exchange.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import type { AuthUser } from '../core/user.js';
import { decodeSegment } from '../id-tokens/jws.js';
import type { Client } from '../requests/caller.js';
import { AccessTokens, type SessionUser } from '../sessions/access-tokens.js';
import { SessionCookies } from '../sessions/session-cookies.js';
import { Sessions } from '../sessions/sessions.js';
import { Accounts } from '../storage/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import { Ledger, replayed } from '../storage/ledger.js';
import type { SingleUse, StoredAccount } from '../storage/records.js';
import { isGuest } from '../storage/user-view.js';

/** What becomes of a guest who signs in. */
@Injectable()
export class Guests {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(AccessTokens) private readonly tokens: AccessTokens,
    @Inject(SessionCookies) private readonly cookies: SessionCookies,
    @Inject(Sessions) private readonly sessions: Sessions,
    @Inject(Ledger) private readonly ledger: Ledger,
    @Inject(HookRunner) private readonly hooks: HookRunner,
  ) {}

  /** The guest whose live session a login carries. Any other bearer means nothing to a login. */
  async carriedBy({ request }: Client): Promise<SessionUser | undefined> {
    if (!this.settings.guests || !request) return undefined;
    const { headers } = request;
    const token =
      credentialOf(headers.authorization, 'bearer') ??
      (this.cookies.areAskedFor(request)
        ? this.cookies.read('access', headers, 'write')
        : undefined);
    if (token === undefined) return undefined;
    const { is_guest: isMarked, sub, sid } = decodeSegment(token.split('.')[1]) ?? {};
    if (isMarked !== true || typeof sid !== 'string' || sub === undefined) return undefined;
    if ((await this.sessions.findLive(sid))?.userId !== sub) return undefined;
    // Only this verifies it. A token that has expired, or whose key has gone, is refused so that the
    // client refreshes it: going on would strand the guest.
    const guest = this.tokens.read(token);
    if (!guest)
      throw new AuthError('unauthenticated', { message: "The guest's token is not valid." });
    return guest;
  }

  async find({ id, sessionId }: SessionUser): Promise<StoredAccount | null> {
    const account = await this.store.findAccount(id);
    return account && isGuest(account) && (await this.sessions.findLive(sessionId))
      ? account
      : null;
  }

  /** Lets the app move the data of a guest who is about to be removed, as they sign in as `user`. */
  async handOver(
    guest: StoredAccount,
    user: AuthUser,
    spend: SingleUse[],
    { request }: Client,
  ): Promise<void> {
    // The hook writes to the user's data, which a replayed token must not be able to cause.
    if (await this.ledger.isAnySpent(spend)) throw replayed();
    await this.hooks.app.mergeGuest?.({ guest: this.accounts.userOf(guest), user, request });
  }
}
