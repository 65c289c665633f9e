import { Inject, Injectable } from '@nestjs/common';
import { AuthError } from '../core/auth-error.js';
import type { Client } from '../requests/caller.js';
import { HookRunner } from '../changes/hook-runner.js';
import type { AuthEvent } from '../core/hooks.js';
import { Keyring } from '../core/keyring.js';
import { isUserId, newId } from '../core/new-id.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import { singleUse } from '../core/single-use.js';
import { MINUTE } from '../core/time.js';
import type { AuthUser } from '../core/user.js';
import type { VerifiedIdentity } from '../core/verified-identity.js';
import type { Proof } from '../provider-kit/proof.js';
import { RecentLogin } from '../sessions/recent-login.js';
import { SessionCheck } from '../sessions/session-check.js';
import { type AuthTokens, SessionIssuer } from '../sessions/session-issuer.js';
import { Accounts, Conflict, expectCommitted, refuseSuspended } from '../changes/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import type { SingleUse, StoreChange, StoredAccount, StoredSession } from '../storage/records.js';
import { emptyAccount, isSameProfile, trustedEmailOf, withProof } from '../changes/account-changes.js';
import { Grants } from '../grants/grants.js';
import { Guests } from './guests.js';
import { type Told, toldOf } from './hook-arguments.js';
import { LoginTargets, type Target } from './login-target.js';
import type { RetryTicket } from './retry-ticket.js';

const CLAIM_ROUNDS = 4;

/** The answer to a login. */
export interface LoginResult extends AuthTokens {
  isNewUser: boolean;
  user: AuthUser;
}

export interface LoginRequest {
  proof: Proof;
  client: Client;
  /** The guest whose bearer came along. */
  guestId?: string | undefined;
  ticket?: RetryTicket | undefined;
}

/** One login, across the attempts that it takes. */
interface Login extends LoginRequest {
  told: Told;
  /** How often a parallel sign-up was given its chance to come first. */
  yields: number;
  newUserId?: string;
  hasMetTakenId?: boolean;
}

/** What one attempt has decided to write. */
interface Plan {
  target: Target | null;
  guest: StoredAccount | null;
  account: StoredAccount;
  change: StoreChange & { spend: SingleUse[]; openSession: StoredSession };
}

/** Turns a verified identity into a user and a session, with one atomic write. */
@Injectable()
export class Logins {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(LoginTargets) private readonly targets: LoginTargets,
    @Inject(SessionIssuer) private readonly issuer: SessionIssuer,
    @Inject(SessionCheck) private readonly sessionCheck: SessionCheck,
    @Inject(RecentLogin) private readonly recentLogin: RecentLogin,
    @Inject(Guests) private readonly guests: Guests,
    @Inject(Grants) private readonly grants: Grants,
    @Inject(HookRunner) private readonly hooks: HookRunner,
    @Inject(Keyring) private readonly keyring: Keyring,
  ) {}

  async login(request: LoginRequest): Promise<LoginResult> {
    const { proof, client } = request;
    const login: Login = { ...request, told: toldOf(proof, client), yields: 0 };
    const { plan, result, code } = await this.accounts.transact(async () => {
      const { plan, result } = await this.plan(login);
      const code = this.grants.codeOf(proof, plan.account);
      plan.change.exchange = code?.stored;
      await this.write(plan, login);
      return { plan, result, code };
    });
    if (plan.change.endSessions?.length) this.sessionCheck.forget(plan.account.id);
    if (plan.guest) this.sessionCheck.forget(plan.guest.id);
    await Promise.all([
      this.grants.follow(proof, code, plan.target?.kind !== 'owner'),
      this.hooks.emit(...eventsOf(plan, result.user, login.told)),
    ]);
    return result;
  }

  private async plan(login: Login): Promise<{ plan: Plan; result: LoginResult }> {
    const { proof, client, told, ticket } = login;
    const target = await this.targets.find(proof, told, login.newUserId);
    const guest = login.guestId === undefined ? null : await this.guests.find(login.guestId);
    refuseSuspended(target?.account ?? null);
    refuseSuspended(guest);
    const verdict = await this.hooks.app.beforeLogin?.({
      ...told,
      user: target && this.accounts.userOf(target.account),
    });
    if (verdict === false) throw new AuthError('login_refused');

    const before =
      target?.account ?? guest ?? emptyAccount(await this.newUserId(login), Date.now());
    const now = Date.now();
    const account = this.grants.withGrantOf(proof, withProof(before, proof, now), now);
    const user = this.accounts.userOf(account);
    const isNewUser = target === null;
    const seed = ticket?.seed(isNewUser, now);
    const { session, tokens } = await this.issuer.prepare(
      user,
      proof.identity.provider,
      client,
      now,
      seed,
    );
    if (this.recentLogin.isStale(proof.vouchedAt)) session.confirmedAt = proof.vouchedAt;
    const spend = ticket ? [...proof.singleUse, ticket.use(now)] : proof.singleUse;
    const change: Plan['change'] = { spend, openSession: session };

    const isStored = target ? target.kind !== 'unstored' : guest !== null;
    change[isStored ? 'update' : 'create'] = account;
    if (isStored) change.endSessions = await this.issuer.displaced(account.id);
    if (guest) Object.assign(change, await this.guests.leave(guest, user, spend, client));
    return { plan: { target, guest, account, change }, result: { ...tokens, isNewUser, user } };
  }

  private async write({ target, guest, account, change }: Plan, login: Login): Promise<void> {
    const { identity } = login.proof;
    if (!target) {
      const claim = this.emailClaim(identity, login.yields);
      const result = await this.store.commit({ ...change, spend: [...change.spend, ...claim] });
      if (result === 'spent' && claim.length > 0) {
        login.yields++;
        throw new Conflict();
      }
      expectCommitted(result);
      return;
    }
    const isRoutine =
      !guest && !change.endSessions && isSameProfile(target.account, account, identity.provider);
    expectCommitted(
      await (isRoutine
        ? this.store.recordLogin(
            identity.subject,
            change.openSession,
            change.spend,
            change.exchange,
          )
        : this.store.commit(change)),
    );
  }

  /**
   * Two providers' first logins with one email could each find no user and make one. Both spend
   * this key, so the second fails, reads again and finds the first. If it finds nobody to join, as
   * when that user was just deleted, it competes for the next round's key.
   */
  private emailClaim(identity: VerifiedIdentity, round: number): SingleUse[] {
    const email = trustedEmailOf(identity);
    if (email === null || this.settings.linking === 'never' || round >= CLAIM_ROUNDS) return [];
    const claim = `${round}:${this.keyring.fingerprint('sign-up', email)}`;
    return [singleUse('sign-up', claim, Date.now() + MINUTE)];
  }

  private async newUserId(login: Login): Promise<string> {
    const id: unknown = await this.hooks.app.newUserId?.(login.told);
    if (id === undefined) return newId();
    if (!isUserId(id)) {
      throw new TypeError('The newUserId hook must return a string of 1 to 128 characters.');
    }
    if (!(await this.store.findAccount(id))) return (login.newUserId = id);
    // A racing sign-up has just stored that user. The next attempt may find a right to join them.
    if (!login.hasMetTakenId) {
      login.hasMetTakenId = true;
      throw new Conflict();
    }
    // Joining that user would let the hook's lookup, perhaps by email, stand in for proof.
    throw new AuthError('account_exists', {
      hint: 'The newUserId hook returned the id of an existing user. To name one, use existingUserId.',
    });
  }
}

function eventsOf({ target, change }: Plan, user: AuthUser, told: Told): AuthEvent[] {
  const events: AuthEvent[] = [];
  if (target?.kind !== 'owner') events.push({ type: target ? 'link' : 'signUp', user, ...told });
  if (change.remove)
    events.push({ type: 'merge', user, mergedUserId: change.remove.id, request: told.request });
  events.push({ type: 'login', user, ...told, sessionId: change.openSession.id });
  return events;
}
