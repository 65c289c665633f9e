import type { NoncePolicy } from '../core/settings.js';
import type { SingleUse } from '../core/single-use.js';
import type { TokenVerifier } from '../id-tokens/token-verifier.js';
import type { Authorization, LoginProvider } from './login-provider.js';
import type { Proof } from './proof.js';

export type Mark = 'ok' | 'warn' | 'FAIL' | 'skip';
export type Finding = [mark: Mark, name: string, detail: string];

/** A provider's part of `doctor`. */
export interface Checkup {
  /** What the settings alone show. */
  advice?: Finding[];
  /** What asking the provider shows. `code` is a real authorization code, from `--code`. */
  probe?(flags: { code?: string }): Promise<Finding[]>;
  /** The routes to register in its console. */
  urls: [place: string, path: string][];
  /** Its key endpoint is never cached, so that the date of its answer can check our clock. */
  tellsTime?: boolean;
}

/** A credential that came with a deletion, for a user whose grant we may not hold. */
export interface FreshCredential {
  /** Undefined for a code alone, which does not say whose it is. */
  subject: string | undefined;
  singleUse: SingleUse[];
  authorizations: Authorization[];
}

/** What the providers in this package add to `LoginProvider`. None of it is promised. */
export interface FullProvider extends LoginProvider {
  /** The setting that would turn it on, while it is off. */
  readonly missingSetting?: string | undefined;
  /** The client ids that it admits. */
  readonly audiences?: readonly string[];
  /** Set when something else stands in for the real provider. */
  readonly baseUrl?: string | undefined;
  readonly tokens?: TokenVerifier | undefined;
  readonly noncePolicy?: NoncePolicy;
  /** A fault of our set-up that the provider has reported and that still stands, for `status()`. */
  readonly problem?: string | undefined;
  /** A request that the provider wants after each new consent. It is made as a job. */
  readonly greeting?: {
    isOwed(proof: Proof): boolean;
    send(accessToken: string): Promise<unknown>;
  };
  checkup?(): Checkup;
  /** Reads the body of a deletion. Undefined when it holds nothing for this provider. */
  freshCredential?(body: unknown): Promise<FreshCredential | undefined>;
}
