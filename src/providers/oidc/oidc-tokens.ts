import { AuthError } from '../../core/auth-error.js';
import { quote } from '../../core/report.js';
import { isAbsent, textOf } from '../../core/values.js';
import { ANY_PUBLIC_KEY } from '../../id-tokens/algorithms.js';
import { type Claims, type Header, malformed } from '../../id-tokens/jws.js';
import type { TokenVerifier } from '../../id-tokens/token-verifier.js';
import type { ProviderContext } from '../../provider-kit/provider-context.js';
import type { Discovery } from './discovery.js';
import { type OidcSettings, variableOf } from './oidc-settings.js';
import { issuerFor } from './tenants.js';

/** How a claim says that this is an ID token, or says nothing. */
const ID_TOKEN = /^(id([ _-]?token)?|jwt)$/i;

/** Each provider has a verifier and keys of its own, so a key signs for no other issuer. */
export function verifierFor(
  context: ProviderContext,
  name: string,
  { issuer, clientIds }: OidcSettings,
  discovery: Discovery,
): TokenVerifier {
  const remedy = `If that client is yours, add it to ${variableOf(name, 'clientIds')} (clientIds).`;
  const verifier: TokenVerifier = context.verifier(
    {
      url: discovery.url,
      locate: () => discovery.metadata(),
      signing: ANY_PUBLIC_KEY,
    },
    {
      issuers: [issuer],
      issuersFor(claims, header) {
        const own = issuerFor(issuer, claims);
        const ofKey = issuerFor(verifier.keys.issuerOf(header) ?? issuer, claims);
        return own !== undefined && own === ofKey ? [own] : [];
      },
      audiences: clientIds,
      sharesAudience: true,
      explainAudience: () => remedy,
      checkRecipient(claims, header) {
        refuseOtherKinds(claims, header);
        const { azp } = claims;
        if (isAbsent(azp) || clientIds.some((id) => id === azp)) return;
        throw new AuthError('audience_mismatch', {
          hint: `The token was issued to ${quote(azp)}, as its azp says. ${remedy}`,
        });
      },
    },
  );
  return verifier;
}

/** Access and logout tokens are signed with the same keys, and can have the same audience. */
function refuseOtherKinds(claims: Claims, { typ }: Header): void {
  const isTypedOtherwise = typeof typ === 'string' && /(?<!id_token)\+jwt$/i.test(typ);
  // Keycloak says it in a `typ` claim, and Cognito in `token_use`.
  const kinds = [claims.typ, claims.token_use].filter((kind) => !isAbsent(kind));
  if (isTypedOtherwise || kinds.some((kind) => !ID_TOKEN.test(textOf(kind) ?? ''))) {
    throw malformed('The token is an access token or of another kind. Send the ID token.');
  }
}
