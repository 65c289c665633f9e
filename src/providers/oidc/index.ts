import type { NoncePolicy } from '../../core/settings.js';
import { offered } from '../../provider-kit/built-in.js';
import type { ProviderDefinition } from '../../provider-kit/login-provider.js';
import { oidcSettings } from './oidc-settings.js';
import { OidcProvider } from './oidc.provider.js';

/** What is left out is read from its variable, such as `OIDC_CORP_CLIENT_SECRET` for the name `corp`. */
export interface OidcOptions {
  /** It names the routes and is stored with each identity, so never give it to another issuer. */
  name: string;
  /** Exactly as in the provider's tokens, with any slash at its end. */
  issuer?: string | undefined;
  /** The first one serves the redirect flow and code logins. */
  clientIds?: readonly string[] | string | undefined;
  /** The first client's, unless that is a public client. */
  clientSecret?: string | undefined;
  /** Lets an email that the provider marks as verified link accounts. Default false. */
  trustEmail?: boolean | undefined;
  /** For the redirect flow, beside `openid`. Default `email` and `profile`. */
  scopes?: readonly string[] | string | undefined;
  /** Default `optional`. */
  nonce?: NoncePolicy | undefined;
  /** Refuses an ID token that was used before. Default false. */
  singleUse?: boolean | undefined;
  /** Default `/.well-known/openid-configuration` under the issuer. */
  discoveryUrl?: string | undefined;
}

/** Any OpenID Connect provider, as an entry of `providers`. */
export function oidc(options: OidcOptions): ProviderDefinition {
  const { name, ...given } = options;
  return offered({
    name,
    settings: { ...oidcSettings(name), given },
    start: (context, settings) => new OidcProvider(context, name, settings),
    proofFields: ['idToken', 'authorizationCode'],
  });
}
