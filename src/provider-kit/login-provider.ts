import type { ProviderAnswer, ProviderRequest } from '../outbound/provider-http.js';
import type { SingleUse } from '../core/single-use.js';
import type { VerifiedIdentity } from '../core/verified-identity.js';

/** A provider's refresh tokens, by the client id that each was issued to. It is stored encrypted. */
export type Grant = Record<string, string>;

/** A code that buys a grant to revoke later. */
export interface Authorization {
  code: string;
  clientId: string;
  redirectUri?: string;
}

/** What a provider has proved about a credential. A part that is left out counts as unknown. */
export interface Attestation extends Partial<Omit<VerifiedIdentity, 'provider'>> {
  /** The provider's permanent id for the person, in up to 255 ASCII characters. */
  subject: string;
  /** The client id of yours that the credential was proved to be issued to. */
  audience: string;
  /** When the provider vouched for it, in milliseconds: a token's `iat`. Default now. */
  vouchedAt?: number;
  /**
   * When the person last signed in there, if the provider says so. It decides what is recent.
   * @internal
   */
  authenticatedAt?: number | undefined;
  /** What the request must spend if, and only if, it succeeds. */
  singleUse?: SingleUse[];
  /** What the provider signed or answered, whole. Hooks get it, and it is not stored. */
  profile?: Record<string, unknown>;
  /** The provider's access token. Hooks get it, and it is not stored. */
  accessToken?: string | undefined;
  /** What `grants.revoke` will be given when the person leaves. */
  grant?: Grant | undefined;
  /** @internal */
  authorization?: Authorization;
  /**
   * The provider no longer vouches for an email that it gave before.
   * @internal
   */
  emailLapsed?: boolean;
}

/** One trip of a browser to the provider and back. */
export interface RedirectAttempt {
  redirectUri: string;
  /** Give the provider its SHA-256 in hex, and demand that back in the ID token. */
  nonce: string;
  /** Our own PKCE verifier, for the provider's code. */
  verifier: string;
  /** What the front end asked for, out of `prompts`. */
  prompt?: string | undefined;
}

export interface RedirectSupport {
  /** The setting that the flow still needs, if any. */
  readonly missingSetting?: string | undefined;
  /** The values of `prompt` that a front end may pass on. */
  readonly prompts?: readonly string[];
  authorizeUrl(attempt: RedirectAttempt, state: string): string | Promise<string>;
  /** `answer` is the callback's query or form. Its `state` has been checked. */
  finish(attempt: RedirectAttempt, answer: unknown): Promise<Attestation>;
}

export interface GrantSupport {
  /**
   * Exchanges a code, and checks that it was this subject's. Undefined when not set up for it.
   * @internal
   */
  redeem?(subject: string, authorization: Authorization): Promise<Grant>;
  canRevoke(grant: Grant): boolean;
  /** Safe to repeat. Throws when it should be tried again. */
  revoke(subject: string, grant: Grant): Promise<void>;
}

/** What a provider offers the rest of the module. */
export interface LoginProvider {
  /** Proves that a login body is genuine and meant for this app, or throws an `AuthError`. */
  prove(body: unknown): Promise<Attestation>;
  readonly redirect?: RedirectSupport | undefined;
  readonly grants?: GrantSupport | undefined;
}

/** What a login body holds, under whatever spelling and wrappers. Nothing vouches for it. */
export interface Credential {
  idToken?: string;
  accessToken?: string;
  authorizationCode?: string;
  refreshToken?: string;
  codeVerifier?: string;
  redirectUri?: string;
  clientId?: string;
  state?: string;
  nonce?: string;
  givenName?: string;
  familyName?: string;
  name?: string;
}

/** What the module lends a provider. */
export interface ProviderTools {
  /** Throws `invalid_request` unless one of the `required` fields is there. */
  readCredential(body: unknown, required: (keyof Credential)[]): Credential;
  /** Takes 5 s and 1 MB at most, follows no redirect, and throws `provider_unavailable` on silence. */
  send(url: string, request?: ProviderRequest): Promise<ProviderAnswer>;
}

/** An entry of the `providers` option. */
export interface ProviderDefinition {
  /** Up to 16 lower-case letters, digits, `-` and `_`. It names the routes, and is stored. */
  readonly name: string;
  /** Called once for each app, at boot. */
  start(tools: ProviderTools): LoginProvider;
}
