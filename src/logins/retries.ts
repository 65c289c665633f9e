import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Injectable } from '@nestjs/common';
import { AuthError } from '../core/auth-error.js';
import type { Client } from '../requests/caller.js';
import { Keyring } from '../core/keyring.js';
import { logger } from '../core/report.js';
import { nestsDeeperThan, sortedJson, textOf } from '../core/values.js';
import { invalidRequest } from '../requests/input.js';
import { isSecretOf } from '../sessions/refresh-token.js';
import { SessionIssuer } from '../sessions/session-issuer.js';
import { Sessions } from '../sessions/sessions.js';
import { Accounts, refuseSuspended } from '../storage/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import type { LoginResult } from './logins.js';
import { REPEATABLE_FOR, RetryTicket } from './retry-ticket.js';

const SHORTEST_KEY = 16;
const DEEPEST_BODY = 100;
/** A provider refuses the loser of a race for one code before the winner has written its login. */
const PAUSES_AFTER_A_REFUSED_CODE = [50, 150, 400, 900];

/** Gives a repeated login the session that the first one opened. */
@Injectable()
export class Retries {
  private hasWarned = false;

  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(SessionIssuer) private readonly issuer: SessionIssuer,
    @Inject(Sessions) private readonly sessions: Sessions,
    @Inject(Keyring) private readonly keyring: Keyring,
  ) {}

  /** Stands for the request, if it has a key that makes it repeatable. */
  requestOf(route: string, body: unknown, { request }: Client): string | undefined {
    const key = textOf(request?.headers['idempotency-key']);
    if (key === undefined) return undefined;
    if (key.length >= SHORTEST_KEY) {
      if (!nestsDeeperThan(DEEPEST_BODY, body)) return sortedJson([route, key, body]);
      throw invalidRequest(`The body is nested more than ${DEEPEST_BODY} deep.`);
    }
    // No refusal: a client may send the header to every route, for the host's sake.
    if (!this.hasWarned)
      logger.warn(`An Idempotency-Key under ${SHORTEST_KEY} characters makes no login repeatable.`);
    this.hasWarned = true;
    return undefined;
  }

  /** The first is to write with. The others find a login that was answered under a previous secret. */
  ticketsFor(route: string, body: unknown, client: Client): RetryTicket[] {
    const request = this.requestOf(route, body, client);
    if (request === undefined) return [];
    return this.keyring
      .fingerprinters('retry')
      .map((fingerprint) => new RetryTicket(fingerprint, request));
  }

  /** The first answer, with the session's current tokens. An ended session is not found. */
  async recall(tickets: RetryTicket[], client: Client): Promise<LoginResult | undefined> {
    const candidates = tickets.flatMap((ticket) =>
      ticket.recentIds(Date.now()).map((id) => ({ ticket, id })),
    );
    for (const { ticket, id } of candidates) {
      const session = await this.sessions.findLive(id);
      if (!session || Date.now() >= session.createdAt + REPEATABLE_FOR) continue;
      const isNewUser = [false, true].find((guess) => isSecretOf(ticket.secret(guess), session));
      const account = await this.store.findAccount(session.userId);
      if (isNewUser === undefined || !account) continue;
      refuseSuspended(account);
      const user = this.accounts.userOf(account);
      const tokens = await this.issuer.tokensFor(session, ticket.secret(isNewUser), user, client);
      return { ...tokens, isNewUser, user };
    }
    return undefined;
  }

  /** A refusal may only mean that the same request won a race against this one. */
  async recover(
    tickets: RetryTicket[],
    client: Client,
    error: unknown,
  ): Promise<LoginResult | undefined> {
    const code = error instanceof AuthError ? error.code : undefined;
    if (tickets.length === 0 || code === 'storage_unavailable') return undefined;
    let result = await this.recall(tickets, client);
    for (const pause of code === 'token_rejected' ? PAUSES_AFTER_A_REFUSED_CODE : []) {
      if (result) break;
      await sleep(pause);
      result = await this.recall(tickets, client);
    }
    return result;
  }
}
