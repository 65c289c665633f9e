import { Inject, Injectable } from '@nestjs/common';
import { Directory, type Names, type UserPage } from '../accounts/directory.js';
import { Merges } from '../accounts/merges.js';
import { Removals, type Revocation } from '../accounts/removals.js';
import { Suspensions } from '../accounts/suspensions.js';
import { Changes } from '../changes/changes.js';
import { Events } from '../changes/events.js';
import type { HttpResponse } from '../core/exchange.js';
import type { HookRequest } from '../core/hooks.js';
import { emailOf } from '../core/profile.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import { HOUR, SECOND } from '../core/time.js';
import { signInIdFrom, type UserId } from '../core/user-id.js';
import type { AuthUser } from '../core/user.js';
import { textOf } from '../core/values.js';
import type { Provider } from '../core/verified-identity.js';
import type { ImportedUser, ImportReport } from '../import/types.js';
import { JobRunner } from '../jobs/job-runner.js';
import { LegacyRefresh } from '../logins/legacy-refresh.js';
import { Links } from '../logins/links.js';
import { type LoginResult, Logins, type VerifiedLogin } from '../logins/logins.js';
import { isMethod, METHOD_RULE, SessionStarts } from '../logins/session-starts.js';
import type { Proof } from '../provider-kit/proof.js';
import { Providers } from '../provider-kit/providers.js';
import { type Caller, clientFrom } from '../requests/caller.js';
import { invalidRequest } from '../requests/input.js';
import type { SessionUser } from '../sessions/access-tokens.js';
import { RecentLogin } from '../sessions/recent-login.js';
import { readRefreshToken } from '../sessions/refresh-token.js';
import { SessionCheck } from '../sessions/session-check.js';
import { SessionCookies } from '../sessions/session-cookies.js';
import type { AuthTokens } from '../sessions/session-issuer.js';
import { Sessions } from '../sessions/sessions.js';
import { demand } from '../storage/abilities.js';
import { Accounts } from '../storage/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import {
  idArgument,
  namesArgument,
  optionsArgument,
  sessionIdArgument,
  soughtIdArgument,
  textArgument,
  userArgument,
  wholeArgument,
} from './arguments.js';
import { type AuthStatus, statusOf } from './auth-status.js';

type Refreshed = AuthTokens & { userId: string };

/**
 * Links the identities that providers have verified to users, and manages those users. It takes
 * raw credentials only, so no caller can skip their verification. A refusal is an `AuthError`.
 */
@Injectable()
export class AuthService {
  /** @internal */
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(Providers) private readonly providers: Providers,
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(Changes) private readonly changes: Changes,
    @Inject(Logins) private readonly logins: Logins,
    @Inject(SessionStarts) private readonly starts: SessionStarts,
    @Inject(LegacyRefresh) private readonly legacy: LegacyRefresh,
    @Inject(Links) private readonly links: Links,
    @Inject(Merges) private readonly merges: Merges,
    @Inject(Removals) private readonly removals: Removals,
    @Inject(Suspensions) private readonly suspensions: Suspensions,
    @Inject(Directory) private readonly directory: Directory,
    @Inject(Sessions) private readonly sessions: Sessions,
    @Inject(SessionCheck) private readonly sessionCheck: SessionCheck,
    @Inject(SessionCookies) private readonly cookies: SessionCookies,
    @Inject(RecentLogin) private readonly recentLogin: RecentLogin,
    @Inject(JobRunner) private readonly runner: JobRunner,
    @Inject(Events) private readonly events: Events,
  ) {}

  /** What the login route does, without its rate limit. `credential` is that route's body. */
  async login(provider: Provider, credential: unknown, caller: Caller = {}): Promise<LoginResult> {
    await this.runner.takeFew();
    const prove = (): Promise<Proof> => this.providers.prove(provider, credential);
    return this.finishLogin(
      await this.logins.verify(provider, credential, clientFrom(caller), prove),
    );
  }

  /** @internal */
  finishLogin(login: VerifiedLogin): Promise<LoginResult> {
    return this.logins.finish(login);
  }

  /**
   * A session for a user whom you have authenticated yourself. It checks nothing but suspension. The
   * user is made if we have none, and `method`, such as `password`, then counts as a way in.
   */
  async startSession(
    start: Caller & {
      userId: UserId;
      method: string;
      /** For `recentLogin`: when the person proved who they are, if not just now. */
      authenticatedAt?: Date;
    },
  ): Promise<LoginResult> {
    const { method, authenticatedAt: at } = start;
    const userId = idArgument('userId', start.userId, signInIdFrom);
    if (!isMethod(textArgument('method', method)))
      throw invalidRequest(`method must be ${METHOD_RULE}.`);
    if (at !== undefined && !(at instanceof Date && +at >= 0)) {
      throw invalidRequest('authenticatedAt must be a Date.');
    }
    const session = at && { confirmedAt: Math.min(+at, Date.now()) };
    return this.starts.forUser(userId, { method, client: clientFrom(start), session });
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
    const id = textArgument('sessionId', sessionId);
    demand(this.store, 'confirmSession', ['confirmSession']);
    return this.recentLogin.confirm(id);
  }

  /** Exchanges a refresh token for new tokens, and tells whose they are. */
  refresh<Result extends AuthTokens = Refreshed>(refreshToken: string): Promise<Result>;
  // Generic, and twice, so that an app's mock or subclass may give plain `AuthTokens`.
  // eslint-disable-next-line @typescript-eslint/unified-signatures
  refresh<Result extends AuthTokens = Refreshed>(token: string, caller?: Caller): Promise<Result>;
  async refresh(refreshToken: string, caller: Caller = {}): Promise<Refreshed> {
    const token = readRefreshToken(textArgument('refreshToken', refreshToken));
    await this.runner.takeFew();
    const client = clientFrom(caller);
    return token ? this.sessions.refresh(token, client) : this.legacy.refresh(refreshToken, client);
  }

  /** What `SessionGuard` does, for a place that guards do not reach. */
  async authenticate(accessToken: string, caller: Caller = {}): Promise<SessionUser> {
    return this.sessionCheck.authenticate(textOf(accessToken), caller.request);
  }

  /** Ends the session of a refresh token. One that has already ended is no error. */
  async logout(refreshToken: string, caller: Caller = {}): Promise<void> {
    const token = readRefreshToken(textArgument('refreshToken', refreshToken));
    if (!token) return this.legacy.logout(refreshToken, clientFrom(caller));
    const session = await this.sessions.ofToken(token);
    if (session) await this.sessions.end({ userId: session.userId, id: session.id });
  }

  /** Ends one session, whoever's it is. One that has already ended is no error. */
  async endSession(sessionId: string): Promise<void> {
    return this.sessions.endById(sessionIdArgument('sessionId', sessionId));
  }

  /** Signs the user out everywhere, or everywhere but in the session whose id is `except`. */
  async endSessions(userId: UserId, options: { except?: string } = {}): Promise<void> {
    // `ids.forEach(auth.endSessions)` passes an index.
    const given = typeof options === 'number' ? {} : options;
    const { except } = optionsArgument('endSessions', given, ['except']);
    const exceptId = except === undefined ? undefined : sessionIdArgument('except', except);
    const id = soughtIdArgument('userId', userId);
    if (id !== undefined) await this.sessions.end({ userId: id, exceptId });
  }

  async findUser(userId: UserId): Promise<AuthUser | null> {
    const id = soughtIdArgument('userId', userId);
    const account = id === undefined ? null : await this.store.findAccount(id);
    return account && this.accounts.userOf(account);
  }

  async findUserByIdentity(provider: Provider, subject: string): Promise<AuthUser | null> {
    textArgument('provider', provider);
    const account = await this.store.findAccountByIdentity(
      provider,
      textArgument('subject', subject),
    );
    return account && this.accounts.userOf(account);
  }

  /**
   * A page of users, in the order of their ids. `email` finds any identity's address, in any letter
   * case, verified or not. `limit` is 100 by default, and at most 1,000.
   */
  async listUsers(
    query: { email?: string; limit?: number; after?: string | null } = {},
  ): Promise<UserPage> {
    const {
      email,
      limit = 100,
      after = null,
    } = optionsArgument('listUsers', query, ['email', 'limit', 'after']);
    const address = email === undefined ? undefined : emailOf(textArgument('email', email).trim());
    if (address === null) throw invalidRequest('email must be a whole address.');
    const from = after === null ? null : idArgument('after', after);
    return this.directory.list(address, from, wholeArgument('limit', limit, 1000));
  }

  /** Sets the names that are given, and null clears one. No later login changes the user's names. */
  async updateUser(userId: UserId, names: Names): Promise<AuthUser> {
    return this.directory.rename(userArgument('userId', userId), namesArgument(names));
  }

  /** Adds the credential's identity to the user, whatever the emails. */
  async link(
    userId: UserId,
    provider: Provider,
    credential: unknown,
    caller: Caller = {},
  ): Promise<AuthUser> {
    const id = userArgument('userId', userId);
    return this.links.link(
      id,
      await this.providers.prove(provider, credential),
      clientFrom(caller),
    );
  }

  /** Removes the identity, revokes its grant and ends the sessions that it opened. */
  async unlink(
    userId: UserId,
    provider: Provider,
    options: Caller & { keepSessionId?: string } = {},
  ): Promise<AuthUser> {
    textArgument('provider', provider);
    const keepSessionId = textOf(options.keepSessionId);
    return this.removals.unlink(userArgument('userId', userId), provider, clientFrom(options), {
      keepSessionId,
    });
  }

  /**
   * Moves the identities of `absorb` to `keep`, then deletes `absorb` and its sessions. It checks
   * nothing about the caller: have the person prove both accounts first.
   */
  async mergeUsers({ keep, absorb }: { keep: UserId; absorb: UserId }): Promise<AuthUser> {
    return this.merges.merge(userArgument('keep', keep), userArgument('absorb', absorb));
  }

  /** Ends the user's sessions, and answers every way in with 403 `user_suspended`. */
  async suspendUser(userId: UserId): Promise<void> {
    return this.suspensions.set(userArgument('userId', userId), 'suspend');
  }

  /** Lets a suspended user sign in again. */
  async resumeUser(userId: UserId): Promise<void> {
    return this.suspensions.set(userArgument('userId', userId), 'resume');
  }

  /** Brings users in under their old ids. It only adds, so it can be repeated. Read the report. */
  async importUsers(
    users: Iterable<ImportedUser> | AsyncIterable<ImportedUser>,
    options?: { dryRun?: boolean },
  ): Promise<ImportReport> {
    const { Importer } = await import(/* webpackMode: "eager" */ '../import/importer.js');
    const enabled = this.providers.enabled.map(([name]) => name);
    return new Importer(this.store, this.changes, enabled).run(users, options);
  }

  /** Deletes the user and revokes what can be revoked. */
  async deleteUser(userId: UserId, caller: Caller = {}): Promise<{ revocations: Revocation[] }> {
    const id = userArgument('userId', userId);
    return { revocations: await this.removals.deleteUser(id, clientFrom(caller)) };
  }

  /**
   * Runs the due jobs and the clean-up for at most `timeLimit` ms, by default 20 s. `done` counts
   * the jobs that it finished, and `left` those that still wait, due or not.
   */
  async runJobs(options: { timeLimit?: number } = {}): Promise<{ done: number; left: number }> {
    const { timeLimit = 20 * SECOND } = optionsArgument('runJobs', options, ['timeLimit']);
    return this.runner.runDue(wholeArgument('timeLimit', timeLimit, HOUR));
  }

  /** For a health check. It never rejects, and calls no provider. */
  status(): Promise<AuthStatus> {
    return statusOf(
      this.store,
      this.providers,
      this.settings.durableEvents ? this.events : undefined,
    );
  }
}
