import { Inject, Injectable } from '@nestjs/common';
import { type Caller, type Client, clientFrom } from '../requests/caller.js';
import type { HttpResponse } from '../core/exchange.js';
import type { HookRequest } from '../core/hooks.js';
import { invalidRequest } from '../requests/input.js';
import type { AuthUser } from '../core/user.js';
import { textOf } from '../core/values.js';
import type { Provider } from '../core/verified-identity.js';
import type { ImportedUser, ImportReport } from '../import/types.js';
import type { Proof } from '../provider-kit/proof.js';
import { Providers } from '../provider-kit/providers.js';
import type { SessionUser } from '../sessions/access-tokens.js';
import { RecentLogin } from '../sessions/recent-login.js';
import { SessionCheck } from '../sessions/session-check.js';
import { SessionCookies } from '../sessions/session-cookies.js';
import type { AuthTokens } from '../sessions/session-issuer.js';
import { Sessions } from '../sessions/sessions.js';
import { demand } from '../storage/abilities.js';
import { Accounts } from '../changes/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import { type AuthStatus, statusOf } from './auth-status.js';
import { Imports } from './imports.js';
import { Links } from '../logins/links.js';
import { LoginCalls, type VerifiedCall } from '../logins/login-calls.js';
import type { LoginResult } from '../logins/logins.js';
import { Merges } from '../accounts/merges.js';
import { Removals, type Revocation } from '../accounts/removals.js';
import { SessionStarts } from '../logins/session-starts.js';
import { Suspensions } from '../accounts/suspensions.js';

/**
 * Links the identities that providers have verified to users, and manages those users. It takes
 * raw credentials only, so no caller can skip their verification. A refusal is an `AuthError`.
 */
@Injectable()
export class AuthService {
  /** @internal */
  constructor(
    @Inject(Providers) private readonly providers: Providers,
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(LoginCalls) private readonly calls: LoginCalls,
    @Inject(SessionStarts) private readonly starts: SessionStarts,
    @Inject(Links) private readonly links: Links,
    @Inject(Merges) private readonly merges: Merges,
    @Inject(Removals) private readonly removals: Removals,
    @Inject(Suspensions) private readonly suspensions: Suspensions,
    @Inject(Imports) private readonly imports: Imports,
    @Inject(Sessions) private readonly sessions: Sessions,
    @Inject(SessionCheck) private readonly sessionCheck: SessionCheck,
    @Inject(SessionCookies) private readonly cookies: SessionCookies,
    @Inject(RecentLogin) private readonly recentLogin: RecentLogin,
  ) {}

  /** What the login route does, without its rate limit. `credential` is that route's body. */
  async login(provider: Provider, credential: unknown, caller: Caller = {}): Promise<LoginResult> {
    const prove = (): Promise<Proof> => this.providers.prove(provider, credential);
    return this.finishLogin(
      await this.calls.verify(provider, credential, clientFrom(caller), prove),
    );
  }

  /** @internal */
  finishLogin(call: VerifiedCall): Promise<LoginResult> {
    return this.calls.finish(call);
  }

  /**
   * A session for a user whom you have authenticated yourself. It checks nothing but suspension. The
   * user is made if we have none, and `method`, such as `password`, then counts as a way in.
   */
  async startSession(
    start: Caller & {
      userId: string;
      method: string;
      /** For `recentLogin`: when the person proved who they are, if not just now. */
      authenticatedAt?: Date;
    },
  ): Promise<LoginResult> {
    const { userId, method, authenticatedAt } = start;
    expectStrings({ userId, method });
    return this.starts.forUser(userId, method, authenticatedAt, clientFrom(start));
  }

  /** For a login route of your own: moves the tokens to cookies, and returns the rest to answer with. */
  setCookies<T extends AuthTokens>(
    result: T,
    request: Pick<HookRequest, 'headers'>,
    response: object,
  ): Omit<T, 'accessToken' | 'refreshToken' | 'tokenType'> {
    this.cookies.expectAllowed(request.headers);
    return this.cookies.set(response as HttpResponse, result);
  }

  /** Makes the session count as a recent login, once you have checked a password or the like again. */
  async confirmSession(sessionId: string): Promise<void> {
    expectStrings({ sessionId });
    demand(this.store, 'confirmSession', ['confirmSession']);
    return this.recentLogin.confirm(sessionId);
  }

  /** Exchanges a refresh token for new tokens. */
  async refresh(refreshToken: string, caller: Caller = {}): Promise<AuthTokens> {
    expectStrings({ refreshToken });
    return this.sessions.refresh(refreshToken, clientFrom(caller));
  }

  /** What `SessionGuard` does, for a place that guards do not reach. */
  async authenticate(accessToken: string): Promise<SessionUser> {
    return this.sessionCheck.authenticate(textOf(accessToken));
  }

  /** Signs the user out everywhere. */
  async endSessions(userId: string): Promise<void> {
    expectStrings({ userId });
    return this.sessions.endAll(userId);
  }

  async findUser(userId: string): Promise<AuthUser | null> {
    expectStrings({ userId });
    const account = await this.store.findAccount(userId);
    return account && this.accounts.userOf(account);
  }

  async findUserByIdentity(provider: Provider, subject: string): Promise<AuthUser | null> {
    expectStrings({ provider, subject });
    const account = await this.store.findAccountByIdentity(provider, subject);
    return account && this.accounts.userOf(account);
  }

  /** Adds the credential's identity to the user, whatever the emails. */
  async link(
    userId: string,
    provider: Provider,
    credential: unknown,
    caller: Caller = {},
  ): Promise<AuthUser> {
    expectStrings({ userId });
    return this.links.link(
      userId,
      await this.providers.prove(provider, credential),
      clientFrom(caller),
    );
  }

  /** @internal */
  linkWith(session: SessionUser, proof: Proof, client: Client): Promise<AuthUser> {
    return this.links.link(session.id, proof, client, session);
  }

  /** Removes the identity, revokes its grant and ends the sessions that it opened. */
  async unlink(
    userId: string,
    provider: Provider,
    options: Caller & { keepSessionId?: string } = {},
  ): Promise<AuthUser> {
    expectStrings({ userId, provider });
    return this.removals.unlink(userId, provider, clientFrom(options), options.keepSessionId);
  }

  /**
   * Moves the identities of `absorb` to `keep`, then deletes `absorb` and its sessions. It checks
   * nothing about the caller: have the person prove both accounts first.
   */
  async mergeUsers({ keep, absorb }: { keep: string; absorb: string }): Promise<AuthUser> {
    expectStrings({ keep, absorb });
    return this.merges.merge(keep, absorb);
  }

  /** Ends the user's sessions, and answers every way in with 403 `user_suspended`. */
  async suspendUser(userId: string): Promise<void> {
    expectStrings({ userId });
    return this.suspensions.suspend(userId);
  }

  /** Lets a suspended user sign in again. */
  async resumeUser(userId: string): Promise<void> {
    expectStrings({ userId });
    return this.suspensions.resume(userId);
  }

  /** Brings users in under their old ids. It only adds, so it can be repeated. Read the report. */
  importUsers(
    users: Iterable<ImportedUser> | AsyncIterable<ImportedUser>,
    options?: { dryRun?: boolean },
  ): Promise<ImportReport> {
    return this.imports.run(users, options);
  }

  /** Deletes the user and revokes what can be revoked. */
  async deleteUser(userId: string, caller: Caller = {}): Promise<{ revocations: Revocation[] }> {
    expectStrings({ userId });
    return { revocations: await this.removals.deleteUser(userId, clientFrom(caller)) };
  }

  /** For a health check. It never rejects, and calls no provider. */
  status(): Promise<AuthStatus> {
    return statusOf(this.store, this.providers);
  }
}

/** A host may pass on a request's JSON unchecked, and MySQL matches `id = 0` to other people's ids. */
function expectStrings(values: Record<string, unknown>): void {
  for (const [name, value] of Object.entries(values)) {
    if (typeof value !== 'string') throw invalidRequest(`${name} must be a string.`);
  }
}
