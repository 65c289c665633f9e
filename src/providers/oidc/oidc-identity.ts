import { emailOf, namesOf, pictureOf } from '../../core/profile.js';
import { MINUTE, SECOND } from '../../core/time.js';
import { isTrue, textOf } from '../../core/values.js';
import { authTimeOf } from '../../id-tokens/auth-time.js';
import type { Claims } from '../../id-tokens/jws.js';
import { audienceOf, type LoginClaims } from '../../id-tokens/token-verifier.js';
import type { Attestation, Credential } from '../../provider-kit/login-provider.js';
import type { OidcSettings } from './oidc-settings.js';
import { namesTenant, subjectFor } from './tenants.js';

/** How far back Microsoft dates a new token. */
const BACK_DATING = 5 * MINUTE;
/** Microsoft Graph, in each of its clouds, shows a picture only to the bearer of a token. */
const NEEDS_A_TOKEN =
  /^https?:\/\/((dod-)?graph\.microsoft\.(com|us)|microsoftgraph\.chinacloudapi\.cn)\//i;

export function oidcIdentity(
  { issuer, trustEmail }: OidcSettings,
  claims: LoginClaims,
  info: Claims,
  sent: Credential,
): Attestation {
  const sources = [claims, info];
  const said = (name: string): string | undefined => textIn(sources, name);
  const stated = namesOf(said('given_name'), said('family_name'), said('name'));
  const picture = pictureOf(said('picture'));
  const { name, givenName, familyName } = stated.name
    ? stated
    : namesOf(sent.givenName, sent.familyName, sent.name ?? said('nickname'));
  return {
    name,
    givenName,
    familyName,
    ...mailboxIn(sources),
    subject: subjectFor(issuer, claims),
    audience: textOf(claims.azp) ?? audienceOf(claims),
    emailTrusted: trustEmail,
    picture: picture && NEEDS_A_TOKEN.test(picture) ? null : picture,
    vouchedAt: claims.iat * SECOND,
    authenticatedAt:
      authTimeOf(claims) ?? (namesTenant(claims) ? unBackDated(claims.iat * SECOND) : undefined),
    profile: { ...info, ...claims },
  };
}

/** When a token was made, if its `iat` may have been set back. */
export function unBackDated(issuedAt: number): number {
  return Math.min(issuedAt + BACK_DATING, Date.now());
}

/** A claim may be a list of values, or come only with a language, as `name#ja-Kana-JP` does. */
function textIn(sources: Claims[], name: string): string | undefined {
  let inAnyLanguage: string | undefined;
  for (const source of sources) {
    const text = firstText(source[name]);
    if (text) return text;
    const tagged = Object.keys(source).find(
      (key) => key.startsWith(name) && key[name.length] === '#',
    );
    if (tagged) inAnyLanguage ??= firstText(source[tagged]);
  }
  return inAnyLanguage;
}

function firstText(value: unknown): string | undefined {
  return textOf(Array.isArray(value) ? value.find(textOf) : value);
}

/** `email_verified` speaks of the one `email` beside it, and of no address in a list. */
function mailboxIn(sources: Claims[]): Pick<Attestation, 'email' | 'emailVerified'> {
  const mailbox = sources.find(({ email }) => textOf(email));
  if (mailbox) {
    return { email: textOf(mailbox.email), emailVerified: isTrue(mailbox.email_verified) };
  }
  const listed = sources.flatMap(({ email, emails }) => [email, emails].flat());
  return { email: emailOf(listed.find(emailOf)), emailVerified: false };
}
