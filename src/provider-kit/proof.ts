import { displayText, emailOf, isSubject, namesOf, pictureOf } from '../core/profile.js';
import type { SingleUse } from '../core/single-use.js';
import type { Provider, VerifiedIdentity } from '../core/verified-identity.js';
import type { Attestation, Authorization, Grant } from './login-provider.js';

/** A verified credential: all that passes from a provider to accounts and sessions. */
export interface Proof {
  identity: VerifiedIdentity;
  vouchedAt: number;
  authenticatedAt?: number | undefined;
  singleUse: SingleUse[];
  profile?: Record<string, unknown>;
  accessToken?: string;
  grant?: Grant;
  authorization?: Authorization;
  emailLapsed?: boolean;
}

/** The name is set here, so that no provider can speak for another. */
export function proofFrom(provider: Provider, attested: Attestation): Proof {
  const { vouchedAt = Date.now(), singleUse = [], profile, accessToken, grant } = attested;
  const { authenticatedAt } = attested;
  return {
    identity: identityFrom(provider, attested),
    vouchedAt: wholeTime(vouchedAt),
    authenticatedAt: authenticatedAt === undefined ? undefined : wholeTime(authenticatedAt),
    singleUse,
    profile,
    accessToken,
    grant,
    authorization: attested.authorization,
    emailLapsed: attested.emailLapsed,
  };
}

/** A token's times may be fractions, or far out of range. A store's may not. */
function wholeTime(time: number): number {
  return time > 0 ? Math.min(Math.floor(time), Number.MAX_SAFE_INTEGER) : 0;
}

export function identityFrom(provider: Provider, attested: Attestation): VerifiedIdentity {
  const { subject, audience } = attested;
  if (!isSubject(subject) || typeof audience !== 'string') {
    throw new TypeError(
      `The provider ${provider} must give a subject of 1 to 255 ASCII characters, and an audience.`,
    );
  }
  const email = emailOf(attested.email);
  const emailVerified = email !== null && attested.emailVerified === true;
  const { name, givenName, familyName } = namesOf(
    attested.givenName,
    attested.familyName,
    attested.name,
  );
  return {
    provider,
    subject,
    audience,
    email,
    emailVerified,
    emailTrusted: emailVerified && attested.emailTrusted === true,
    isPrivateEmail: attested.isPrivateEmail === true,
    name,
    givenName,
    familyName,
    picture: pictureOf(attested.picture),
    hostedDomain: displayText(attested.hostedDomain, 255),
    realUserStatus: attested.realUserStatus ?? null,
    transferId: isSubject(attested.transferId) ? attested.transferId : null,
  };
}
