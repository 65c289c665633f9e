import { AuthError } from '../core/auth-error.js';
import { sha256 } from '../core/digest.js';
import { Input, text } from '../requests/input.js';
import {
  type ProviderAnswer,
  type ProviderHttp,
  unexpected,
  withTokens,
} from '../outbound/provider-http.js';
import { quote } from '../core/report.js';
import { withQuery } from '../core/urls.js';
import { textOf } from '../core/values.js';
import { claimedNonce } from '../id-tokens/nonces.js';
import type { SecretPlace } from './client-secret.js';
import type { Attestation, RedirectAttempt, RedirectSupport } from './login-provider.js';

const CALLBACK = new Input({ code: text() });
/** The standard refuses a code with 400. Auth0 does with 403, and some providers with 401 or 200. */
const REFUSING = [200, 400, 401, 403];

export interface CodeFlowClient {
  missingSetting: string | undefined;
  authorizeUrl: string;
  tokenUrl: string;
  clientId: string | undefined;
  clientSecret: string | undefined;
  /** Chooses where the secret goes. By default that is the form. */
  placeSecret?(post: (place: SecretPlace) => Promise<ProviderAnswer>): Promise<ProviderAnswer>;
  /** The token endpoint's errors that blame the code and what came with it, beside `invalid_grant`. */
  refusals?: readonly string[];
  scope: string | undefined;
  /** Verifies what the token endpoint gave. */
  prove(tokens: ProviderAnswer, nonce: string): Promise<Attestation>;
}

/** OAuth's authorization code flow with PKCE, which ties the provider's code to our state. */
export class CodeFlow implements RedirectSupport {
  readonly missingSetting: string | undefined;

  constructor(
    private readonly http: ProviderHttp,
    private readonly client: CodeFlowClient,
  ) {
    this.missingSetting = client.missingSetting;
  }

  authorizeUrl({ redirectUri, nonce, verifier, prompt }: RedirectAttempt, state: string): string {
    return withQuery(this.client.authorizeUrl, {
      client_id: this.client.clientId,
      redirect_uri: redirectUri,
      response_type: 'code',
      scope: this.client.scope,
      state,
      prompt,
      nonce: sha256(nonce, 'hex'),
      code_challenge: sha256(verifier, 'base64url'),
      code_challenge_method: 'S256',
    });
  }

  async finish(
    { redirectUri, nonce, verifier }: RedirectAttempt,
    query: unknown,
  ): Promise<Attestation> {
    const { code } = CALLBACK.read(query);
    const tokens = await this.exchange(code, redirectUri, verifier);
    try {
      return await this.client.prove(tokens, nonce);
    } catch (error) {
      throw error instanceof AuthError && error.code === 'nonce_mismatch'
        ? lostNonce(tokens)
        : error;
    }
  }

  /** The token endpoint's answer. A code that it refuses is a 401, and any other failure a 503. */
  async exchange(
    code: string,
    redirectUri: string | undefined,
    verifier: string | undefined,
  ): Promise<ProviderAnswer> {
    const answer = await this.post(this.client.tokenUrl, {
      grant_type: 'authorization_code',
      code,
      redirect_uri: redirectUri,
      code_verifier: verifier,
    });
    const { error, error_code: detail } = answer.body;
    if (answer.status === 200 && !textOf(error)) return withTokens(answer);
    const refusals: unknown[] = ['invalid_grant', ...(this.client.refusals ?? [])];
    const reason = quote(textOf(detail) ?? error);
    if (REFUSING.includes(answer.status) && refusals.includes(error)) {
      throw new AuthError('token_rejected', { hint: `${answer.url} refused the code: ${reason}.` });
    }
    throw unexpected(answer, `${reason}. Check the client secret and the registered redirect URI`);
  }

  /** Posts a form as this client. */
  post(url: string, form: Record<string, string | undefined>): Promise<ProviderAnswer> {
    const { clientId = '', clientSecret } = this.client;
    const spendsNothing = form.code === undefined;
    const inForm = (): Promise<ProviderAnswer> =>
      this.http.send(url, {
        form: { ...form, client_id: clientId, client_secret: clientSecret },
        spendsNothing,
      });
    if (!this.client.placeSecret || clientSecret === undefined) return inForm();
    // RFC 6749 has both parts encoded before they are joined.
    const authorization = `Basic ${btoa([clientId, clientSecret].map(encodeURIComponent).join(':'))}`;
    return this.client.placeSecret((place) =>
      place === 'basic' ? this.http.send(url, { form, authorization, spendsNothing }) : inForm(),
    );
  }
}

/**
 * Not every provider misses a verifier that is left out. So a code that went to our callback
 * with a nonce, as each of the redirect flow's did, needs the raw nonce, which that flow never shows.
 */
export function refuseRedirectFlow(tokens: ProviderAnswer, nonce: string | undefined): void {
  const claim = claimedNonce(tokens.body.id_token);
  if (claim === undefined || !/^[0-9a-f]{64}$/.test(claim)) return;
  if (nonce !== undefined && claim === sha256(nonce, 'hex')) return;
  throw new AuthError('token_rejected', {
    hint: "That code is the redirect flow's, and goes to its callback. If it is your own, send its raw nonce.",
  });
}

/** In this flow the nonce is ours, so the usual advice to the app would mislead. */
function lostNonce({ url, body }: ProviderAnswer): AuthError {
  return new AuthError('nonce_mismatch', {
    hint: claimedNonce(body.id_token)
      ? `The ID token from ${url} has another nonce than this flow's. The code is another flow's, or the provider changed the nonce.`
      : `The provider dropped the nonce that we sent: the ID token from ${url} has none. If it always does, use a code login and not the redirect flow.`,
  });
}
