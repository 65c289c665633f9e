import type { z } from 'zod';
import {
  clientSecret,
  flag,
  isWebUrl,
  listOf,
  matching,
  noncePolicy,
  section,
  urlWhere,
} from '../../provider-kit/setting-fields.js';
import { isLoopback, parseUrl } from '../../core/urls.js';
import { textOf } from '../../core/values.js';
import type { ProviderSettings } from '../../provider-kit/built-in.js';

const HTTP_RULE = 'plain http is allowed only to loopback';

export function isProtected(url: URL): boolean {
  return url.protocol === 'https:' || (url.protocol === 'http:' && isLoopback(url));
}

// `relate` demands the first two, with a remedy.
const schema = section({
  issuer: urlWhere(
    (url) => isWebUrl(url) && isProtected(url) && !url.pathname.includes('/.well-known/'),
    `must be the https URL in the iss of the provider's tokens, without /.well-known; ${HTTP_RULE}`,
  ).default(''),
  clientIds: listOf(matching(/^[\x21-\x7e]{1,255}$/, 'must hold client ids, separated by commas')),
  clientSecret: clientSecret.optional(),
  trustEmail: flag.default(false),
  scopes: listOf(matching(/^[\x21-\x7e]+$/, 'must hold scopes, such as email,profile')),
  nonce: noncePolicy,
  singleUse: flag.default(false),
  discoveryUrl: urlWhere(isProtected, `must be an https URL; ${HTTP_RULE}`).optional(),
});

export type OidcSettings = z.output<typeof schema>;

/** `OIDC_MY_CORP_CLIENT_IDS`, for `my-corp` and `clientIds`. */
export function variableOf(name: string, key: string): string {
  return `OIDC_${name}_${key.replace(/[A-Z]/g, '_$&')}`.replaceAll('-', '_').toUpperCase();
}

export function oidcSettings(name: string): ProviderSettings<OidcSettings> {
  return {
    variables: Object.fromEntries(
      Object.keys(schema.shape).map((key) => [variableOf(name, key), key]),
    ),
    schema,
    appId: ({ clientIds }) => clientIds[0],
    relate(rules) {
      rules.demand(
        'issuer',
        true,
        `${name} is taken for an OpenID Connect provider, which is found by its issuer`,
      );
      rules.demand('clientIds', true, 'List the clients that you registered with the provider');
      for (const key of rules.isProduction ? ['issuer', 'discoveryUrl'] : []) {
        if (parseUrl(textOf(rules.at(key))?.trim() ?? '')?.protocol === 'http:') {
          rules.refuse(key, 'cannot be plain http with NODE_ENV=production');
        }
      }
    },
  };
}
