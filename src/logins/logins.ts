import { Inject, Injectable } from '@nestjs/common';
import { issuedBy } from '../accounts/outdated-tokens.js';
import { Changes } from '../changes/changes.js';
import { HookRunner } from '../changes/hook-runner.js';
import { AuthError } from '../core/auth-error.js';
import { publish, stopwatch } from '../core/diagnostics.js';
import type { AuthEvent } from '../core/hooks.js';
import type { AuthUser } from '../core/user.js';
import type { Proof } from '../provider-kit/proof.js';
import type { Client } from '../requests/caller.js';
import type { SessionUser } from '../sessions/access-tokens.js';
import { RecentLogin } from '../sessions/recent-login.js';
import { type AuthTokens, SessionIssuer } from '../sessions/session-issuer.js';
import { Accounts, refuseSuspended } from '../storage/accounts.js';
import { retryOnConflict } from '../storage/conflicts.js';
import { Guests } from './guests.js';
import { toldOf } from './hook-arguments.js';
import { LoginTargets } from './login-targets.js';
import { ProofChanges } from './proof-changes.js';
import { Retries } from './retries.js';
import type { RetryTicket } from './retry-ticket.js';
import { type SignUp, SignUps } from './sign-ups.js';

/** The answer to a login. */
export interface LoginResult extends AuthTokens {
  isNewUser: boolean;
  user: AuthUser;
}

interface Call {
  /** The provider, or `exchange` until the redirect flow's code has been opened. */
  provider: string;
  client: Client;
  tickets: RetryTicket[];
  elapsed: () => number;
}

type Proved = Call & { proof: Proof; guest: SessionUser | undefined };

/** A login whose credential has been verified, or that repeats one already answered. */
export type VerifiedLogin = Proved | (Call & { repeat: LoginResult });

/** Every login, by a route or by `AuthService`. It has two halves, as a guard runs the first. */
@Injectable()
export class Logins {
  constructor(
    @Inject(Retries) private readonly retries: Retries,
    @Inject(Guests) private readonly guests: Guests,
    @Inject(ProofChanges) private readonly proofs: ProofChanges,
    @Inject(LoginTargets) private readonly targets: LoginTargets,
    @Inject(SignUps) private readonly signUps: SignUps,
    @Inject(SessionIssuer) private readonly issuer: SessionIssuer,
    @Inject(RecentLogin) private readonly recentLogin: RecentLogin,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(Changes) private readonly changes: Changes,
    @Inject(HookRunner) private readonly hooks: HookRunner,
  ) {}

  /** Writes nothing. `prove` verifies the credential in `body`. */
  async verify(
    provider: string,
    body: unknown,
    client: Client,
    prove: () => Promise<Proof>,
  ): Promise<VerifiedLogin> {
    const call: Call = { provider, client, tickets: [], elapsed: stopwatch() };
    try {
      call.tickets = this.retries.ticketsFor(provider, body, client);
      // Before the proof, because a provider may punish the second use of a code.
      const repeat = call.tickets[0] && (await this.retries.recall(call.tickets, client));
      if (repeat) return { ...call, repeat };
      const guest = await this.guests.carriedBy(client);
      const proof = await prove();
      return { ...call, provider: proof.identity.provider, proof, guest };
    } catch (error) {
      return { ...call, repeat: await this.recover(call, error) };
    }
  }

  /** Turns the proof into a user and a session, with one atomic write. */
  async finish(login: VerifiedLogin): Promise<LoginResult> {
    if ('repeat' in login) return published(login, 'repeated', login.repeat);
    const signUp: SignUp = { yields: 0 };
    try {
      return published(login, 'ok', await retryOnConflict(() => this.attempt(login, signUp)));
    } catch (error) {
      return published(login, 'repeated', await this.recover(login, error));
    }
  }

  private async attempt(login: Proved, signUp: SignUp): Promise<LoginResult> {
    const { proof, client, tickets } = login;
    const told = toldOf(proof, client);

    // Whose account is it, and may they come in?
    const standing = await this.proofs.standingOf(proof);
    const target = await this.targets.find(standing.owner, told, signUp.newUserId);
    const guest = login.guest ? await this.guests.find(login.guest) : null;
    refuseSuspended(target?.account ?? null);
    refuseSuspended(guest);
    const known = target && this.accounts.userOf(target.account);
    if ((await this.hooks.app.beforeLogin?.({ ...told, user: known })) === false) {
      throw new AuthError('login_refused');
    }

    // The user and the session as they will be.
    const account = target?.account ?? guest ?? (await this.signUps.newAccount(signUp, told));
    const isStored = target ? target.kind !== 'unstored' : guest !== null;
    const isNewUser = target === null;
    const now = Date.now();
    const after = this.proofs.accountAfter(account, proof, now);
    const user = this.accounts.userOf(after);
    const confirmedAt = this.recentLogin.staleSince(proof);
    const { session, tokens } = await this.issuer.prepare(
      user,
      proof.identity.provider,
      client,
      now,
      {
        ...tickets[0]?.seed(isNewUser, now),
        ...(confirmedAt !== undefined && { confirmedAt }),
        ...(issuedBy(proof) < now && { vouchedAt: issuedBy(proof) }),
      },
    );
    const spend = [...proof.singleUse, ...tickets.map((ticket) => ticket.use(now))];
    const absorbed = guest && guest.id !== user.id ? guest : undefined;
    if (absorbed) await this.guests.handOver(absorbed, user, spend, client);

    const events: AuthEvent[] = [];
    if (!standing.owner) events.push({ type: target ? 'link' : 'signUp', user, ...told });
    if (absorbed)
      events.push({ type: 'merge', user, mergedUserId: absorbed.id, request: told.request });
    events.push({ type: 'login', user, ...told, sessionId: session.id });
    const change = {
      ...this.proofs.changeOf(proof, standing, isStored ? account : null, after),
      spend,
      remove: absorbed,
      askedBy: guest ? login.guest?.sessionId : undefined,
      endSessions: isStored ? this.issuer.displaced(user.id) : [],
      openSession: session,
      events,
    };
    await (isNewUser
      ? this.signUps.commit(change, signUp, proof.identity)
      : this.changes.commit(change));
    return { ...tokens, isNewUser, user };
  }

  private async recover(call: Call, error: unknown): Promise<LoginResult> {
    const repeat = await this.retries.recover(call.tickets, call.client, error);
    if (repeat) return repeat;
    published(call, error instanceof AuthError ? error.code : 'error', undefined);
    throw error;
  }
}

function published<T extends LoginResult | undefined>(
  { provider, elapsed }: Call,
  outcome: string,
  result: T,
): T {
  const isNewUser = outcome === 'ok' && result?.isNewUser === true;
  publish('login', { provider, outcome, isNewUser, durationMs: elapsed() });
  return result;
}
