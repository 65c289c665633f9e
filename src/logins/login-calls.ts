import { Inject, Injectable } from '@nestjs/common';
import { AuthError } from '../core/auth-error.js';
import type { Client } from '../requests/caller.js';
import { publish, stopwatch } from '../core/diagnostics.js';
import type { Proof } from '../provider-kit/proof.js';
import { Guests } from './guests.js';
import { type LoginRequest, type LoginResult, Logins } from './logins.js';
import { Retries } from './retries.js';
import type { RetryTicket } from './retry-ticket.js';

interface Call {
  /** The provider, or `exchange` until the redirect flow's code has been opened. */
  provider: string;
  client: Client;
  ticket: RetryTicket | undefined;
  elapsed: () => number;
}

/** A login whose credential has been verified, or that repeats one already answered. */
export type VerifiedCall = Call & (LoginRequest | { repeat: LoginResult });

/** What every login passes, by a route or by `AuthService`. It has two halves: a guard runs the first. */
@Injectable()
export class LoginCalls {
  constructor(
    @Inject(Retries) private readonly retries: Retries,
    @Inject(Guests) private readonly guests: Guests,
    @Inject(Logins) private readonly logins: Logins,
  ) {}

  async verify(
    provider: string,
    body: unknown,
    client: Client,
    prove: () => Promise<Proof>,
  ): Promise<VerifiedCall> {
    const ticket = this.retries.ticketFor(provider, body, client);
    const call: Call = { provider, client, ticket, elapsed: stopwatch() };
    try {
      // Before the proof, because a provider may punish the second use of a code.
      const repeat = ticket && (await this.retries.recall(ticket, client));
      if (repeat) return { ...call, repeat };
      const guestId = await this.guests.carriedBy(client);
      const proof = await prove();
      return { ...call, provider: proof.identity.provider, proof, guestId };
    } catch (error) {
      return { ...call, repeat: await this.recover(call, error) };
    }
  }

  async finish(call: VerifiedCall): Promise<LoginResult> {
    if ('repeat' in call) return published(call, 'repeated', call.repeat);
    try {
      return published(call, 'ok', await this.logins.login(call));
    } catch (error) {
      return published(call, 'repeated', await this.recover(call, error));
    }
  }

  private async recover(call: Call, error: unknown): Promise<LoginResult> {
    const repeat = call.ticket && (await this.retries.recover(call.ticket, call.client, error));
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
