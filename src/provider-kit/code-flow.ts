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
import type { Attestation, RedirectAttempt, RedirectSupport } from './login-provider.js';

const CALLBACK = new Input({ code: text() });

export interface CodeFlowClient {
  missingSetting: string | undefined;
  authorizeUrl: string;
  tokenUrl: string;
  clientId: string | undefined;
  clientSecret: string | undefined;
  /** The secret goes in a Basic header, and not in the form. */
  usesBasic?: boolean;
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
    return this.client.prove(await this.exchange(code, redirectUri, verifier), nonce);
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
    if (answer.status === 200) return withTokens(answer);
    const { error, error_code: detail } = answer.body;
    const refusals: unknown[] = ['invalid_grant', ...(this.client.refusals ?? [])];
    const reason = quote(textOf(detail) ?? error);
    if (answer.status === 400 && refusals.includes(error)) {
      throw new AuthError('token_rejected', { hint: `${answer.url} refused the code: ${reason}.` });
    }
    throw unexpected(answer, `${reason}. Check the client secret and the registered redirect URI`);
  }

  /** Posts a form as this client. */
  post(url: string, form: Record<string, string | undefined>): Promise<ProviderAnswer> {
    const { clientId = '', clientSecret, usesBasic } = this.client;
    if (!usesBasic || clientSecret === undefined) {
      return this.http.send(url, {
        form: { ...form, client_id: clientId, client_secret: clientSecret },
      });
    }
    // RFC 6749 has both parts encoded before they are joined.
    const pair = [clientId, clientSecret].map(encodeURIComponent).join(':');
    return this.http.send(url, { form, authorization: `Basic ${btoa(pair)}` });
  }
}
