import { Inject, Injectable } from '@nestjs/common';
import { AuthError } from '../core/auth-error.js';
import { randomText } from '../core/digest.js';
import { Input, invalidRequest, text } from '../requests/input.js';
import { Keyring } from '../core/keyring.js';
import { notEnabled } from '../core/not-enabled.js';
import { logger, quote, report } from '../core/report.js';
import { publicUrlOf, SETTINGS, type Settings } from '../core/settings.js';
import { singleUse } from '../core/single-use.js';
import { MINUTE } from '../core/time.js';
import { withQuery } from '../core/urls.js';
import type { Provider } from '../core/verified-identity.js';
import type { RedirectAttempt, RedirectSupport } from '../provider-kit/login-provider.js';
import { proofFrom } from '../provider-kit/proof.js';
import { Providers } from '../provider-kit/providers.js';
import { Ledger } from '../storage/ledger.js';
import { OneTimeCodes } from './one-time-codes.js';

const LIFETIME = 10 * MINUTE;
/** What IIS takes by default. */
const LONGEST_QUERY = 2048;
const CANCELLATIONS = ['user_cancelled_authorize', 'access_denied'];

export const AUTHORIZE = new Input({
  returnTo: text(2048),
  codeChallenge: text().regex(/^[\w-]{43}$/, 'must be a SHA-256 in base64url, without padding'),
  state: text(512).optional(),
  prompt: text(64).optional(),
});

const CALLBACK = new Input({ state: text().optional(), error: text().optional() });

/** Where a trip ends, and what opens its code there. */
interface Return {
  returnTo: string;
  codeChallenge: string;
  clientState?: string | undefined;
  isOwnPage?: true;
}

/** What travels to the provider and back, sealed, as `state`. */
interface Trip extends Return {
  provider: Provider;
  nonce: string;
  verifier: string;
  expiresAt: number;
}

/** The browser's way to a provider and back. It uses no cookie, so any instance can take any step. */
@Injectable()
export class RedirectFlow {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(Providers) private readonly providers: Providers,
    @Inject(Keyring) private readonly keyring: Keyring,
    @Inject(OneTimeCodes) private readonly codes: OneTimeCodes,
    @Inject(Ledger) private readonly ledger: Ledger,
  ) {}

  /** Returns the provider's URL. */
  async start(provider: Provider, query: unknown): Promise<string> {
    const { redirect } = this.flowOf(provider);
    const { returnTo, codeChallenge, state: clientState, prompt } = AUTHORIZE.read(query);
    checkPrompt(prompt, redirect.prompts ?? []);
    this.checkReturnUrl(returnTo);
    return this.leave(provider, { returnTo, codeChallenge, clientState }, prompt);
  }

  /** `start` for a page of this package. No request chooses its `returnTo`, so no list must have it. */
  startForOwnPage(
    provider: Provider,
    back: Pick<Return, 'returnTo' | 'codeChallenge'>,
    prompt: string | undefined,
  ): Promise<string> {
    return this.leave(provider, { ...back, isOwnPage: true }, prompt);
  }

  /** Returns the front end's URL. Once the state is believed, a failure goes there too. */
  async finish(provider: Provider, answer: unknown): Promise<string> {
    const { state = '' } = CALLBACK.read(answer);
    const trip = this.keyring.open('redirect-state', state) as Trip | undefined;
    try {
      return await this.arrive(provider, trip, answer);
    } catch (failure) {
      // Our own page can tell a person who came back too late, or twice, to start again.
      if (!trip?.isOwnPage || !(failure instanceof AuthError)) throw failure;
      report(failure);
      return withQuery(trip.returnTo, { error: failure.code });
    }
  }

  private async leave(
    provider: Provider,
    back: Return,
    prompt: string | undefined,
  ): Promise<string> {
    const { redirect, redirectUri } = this.flowOf(provider);
    const secrets = { nonce: randomText(), verifier: randomText() };
    const trip: Trip = { provider, ...secrets, ...back, expiresAt: Date.now() + LIFETIME };
    const state = this.keyring.seal('redirect-state', trip);
    return redirect.authorizeUrl({ redirectUri, ...secrets, prompt }, state);
  }

  private async arrive(
    provider: Provider,
    trip: Trip | undefined,
    answer: unknown,
  ): Promise<string> {
    const { redirectUri } = this.flowOf(provider);
    const { error } = CALLBACK.read(answer);
    if (trip?.provider !== provider || Date.now() >= trip.expiresAt) {
      throw new AuthError('state_invalid', {
        hint: "The callback's state is missing, not ours, another provider's or over 10 minutes old.",
      });
    }
    if (!trip.isOwnPage) this.checkReturnUrl(trip.returnTo);
    const back = (fields: { code: string } | { error: string }): string =>
      withQuery(trip.returnTo, { ...fields, state: trip.clientState });

    if (CANCELLATIONS.includes(error ?? '')) return back({ error: 'access_denied' });
    try {
      if (error)
        throw new AuthError('token_rejected', { hint: `${provider} sent ${quote(error)}.` });
      return back({ code: await this.codeFor(trip, { ...trip, redirectUri }, answer) });
    } catch (failure) {
      if (!(failure instanceof AuthError) || failure.code === 'state_invalid') throw failure;
      report(failure);
      return back({ error: failure.code });
    }
  }

  private async codeFor(trip: Trip, attempt: RedirectAttempt, answer: unknown): Promise<string> {
    if (!(await this.ledger.spend([singleUse('state', trip.nonce, trip.expiresAt)]))) {
      throw new AuthError('state_invalid', { hint: 'The callback was already answered.' });
    }
    const attested = await this.flowOf(trip.provider).redirect.finish(attempt, answer);
    const rest = withQuery(trip.returnTo, { code: '', state: trip.clientState }).replace(
      /^[^?]*/,
      '',
    );
    const proof = proofFrom(trip.provider, attested);
    return this.codes.issue(proof, trip.codeChallenge, LONGEST_QUERY - rest.length);
  }

  private flowOf(provider: Provider): { redirect: RedirectSupport; redirectUri: string } {
    const { redirect } = this.providers.get(provider);
    const redirectUri = publicUrlOf(this.settings, `${provider}/callback`);
    if (redirectUri && redirect && !redirect.missingSetting) return { redirect, redirectUri };
    const missing = redirect
      ? (redirect.missingSetting ?? 'AUTH_PUBLIC_URL')
      : "the provider's redirect";
    throw notEnabled(`The redirect flow for ${provider}`, missing);
  }

  private checkReturnUrl(returnTo: string): void {
    if (this.settings.returnUrls.includes(returnTo)) return;
    throw new AuthError('return_url_not_allowed', {
      hint: `returnTo is ${quote(returnTo)}. If that is yours, add exactly that to AUTH_RETURN_URLS.`,
    });
  }
}

/** Providers separate several values with a space or a comma. */
function checkPrompt(prompt: string | undefined, allowed: readonly string[]): void {
  if (prompt?.split(/[ ,]/).every((value) => allowed.includes(value)) ?? true) return;
  if (allowed.length > 0) throw invalidRequest(`prompt must be among ${allowed.join(', ')}.`);
  logger.warn('This provider takes no prompt, so the one in the request was not passed on.');
}
