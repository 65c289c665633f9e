import { Inject, Injectable } from '@nestjs/common';
import type { Client } from '../requests/caller.js';
import { credentialOf } from '../core/exchange.js';
import { HookRunner } from '../changes/hook-runner.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import type { AuthUser } from '../core/user.js';
import { decodeSegment } from '../id-tokens/jws.js';
import { AccessTokens } from '../sessions/access-tokens.js';
import { SessionCookies } from '../sessions/session-cookies.js';
import { Accounts } from '../changes/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import { Ledger, replayed } from '../storage/ledger.js';
import type { SingleUse, StoreChange, StoredAccount } from '../storage/records.js';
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
    @Inject(Ledger) private readonly ledger: Ledger,
    @Inject(HookRunner) private readonly hooks: HookRunner,
  ) {}

  /** The guest whose live session a login carries. Any other bearer means nothing to a login. */
  async carriedBy({ request }: Client): Promise<string | undefined> {
    if (!this.settings.guests || !request) return undefined;
    const { headers } = request;
    const token =
      credentialOf(headers.authorization, 'bearer') ??
      (this.cookies.areAskedFor(request)
        ? this.cookies.read('access', headers, 'write')
        : undefined);
    if (token === undefined) return undefined;
    const { is_guest: isMarked, sub, sid } = decodeSegment(token.split('.')[1]) ?? {};
    if (isMarked !== true || typeof sid !== 'string') return undefined;
    const session = await this.store.findSession(sid);
    if (!session || session.userId !== sub || session.expiresAt <= Date.now()) return undefined;
    // Only this verifies it. A token that has expired, or whose key has gone, is refused so that the
    // client refreshes it: going on would strand the guest.
    return this.tokens.read(token).id;
  }

  async find(id: string): Promise<StoredAccount | null> {
    const account = await this.store.findAccount(id);
    return account && isGuest(account) ? account : null;
  }

  /** The guest's part of the login's write. None of the guest's sessions outlives it. */
  async leave(
    guest: StoredAccount,
    user: AuthUser,
    spend: SingleUse[],
    { request }: Client,
  ): Promise<StoreChange> {
    if (guest.id === user.id) {
      // Somebody else may have planted this guest, and would then hold the person's account.
      return { endSessions: await this.accounts.sessionIdsOf(guest.id) };
    }
    // The hook writes to the user's data, which a replayed token must not be able to cause.
    if (await this.ledger.isAnySpent(spend)) throw replayed();
    await this.hooks.app.mergeGuest?.({ guest: this.accounts.userOf(guest), user, request });
    return { remove: guest };
  }
}
