import { AuthError } from '../../core/auth-error.js';
import { namesOf, pictureOf } from '../../core/profile.js';
import { type ProviderHttp, unexpected } from '../../outbound/provider-http.js';
import { logger } from '../../core/report.js';
import { SECOND } from '../../core/time.js';
import { isTrue, textOf } from '../../core/values.js';
import type { Claims } from '../../id-tokens/jws.js';
import { audienceOf, type LoginClaims } from '../../id-tokens/token-verifier.js';
import { couldBeToken } from '../../provider-kit/access-token.js';
import type { Attestation, Credential } from '../../provider-kit/login-provider.js';
import type { OidcSettings } from './oidc-settings.js';
import { subjectFor } from './tenants.js';

/** Undefined when the endpoint will not talk about this token, which may be for another API. */
export async function userInfo(
  http: ProviderHttp,
  url: string,
  accessToken: string,
  { sub }: LoginClaims,
): Promise<Claims | undefined> {
  const token = accessToken.replace(/^bearer +/i, '');
  if (!couldBeToken(token)) {
    logger.warn(
      'The access token holds characters that no token has, so the ID token alone is used.',
    );
    return undefined;
  }
  const answer = await http.send(url, { authorization: `Bearer ${token}` });
  // Going on without the email could give a person who has an account a second one.
  if (answer.status >= 429) throw unexpected(answer);
  if (answer.status !== 200 || answer.body.sub === undefined) {
    logger.warn(
      `${url} answered HTTP ${answer.status} with no profile, so the ID token alone is used.`,
    );
    return undefined;
  }
  if (answer.body.sub === sub) return answer.body;
  throw new AuthError('token_rejected', {
    hint: "The access token and the ID token are different people's.",
  });
}

export function oidcIdentity(
  { issuer, trustEmail }: OidcSettings,
  claims: LoginClaims,
  info: Claims | undefined,
  sent: Credential,
): Attestation {
  const profile = { ...info, ...claims };
  // An address and its flag count only from one source.
  const mailbox = textOf(claims.email) ? claims : (info ?? {});
  const stated = namesOf(profile.given_name, profile.family_name, profile.name);
  return {
    ...(stated.name
      ? stated
      : namesOf(sent.givenName, sent.familyName, sent.name ?? profile.nickname)),
    subject: subjectFor(issuer, claims),
    audience: textOf(claims.azp) ?? audienceOf(claims),
    email: textOf(mailbox.email),
    emailVerified: isTrue(mailbox.email_verified),
    emailTrusted: trustEmail,
    picture: pictureOf(profile.picture),
    vouchedAt: claims.iat * SECOND,
    profile,
  };
}
