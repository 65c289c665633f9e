import {
  type Notice,
  type NoticeEffect,
  noticeTime,
  OAUTH_EVENT,
  RISC_EVENT,
} from '../../accounts/notice.js';
import { isSubject } from '../../core/profile.js';
import { isRecord, objectOf, valueAt } from '../../core/values.js';
import { EVENT_CHECKS } from '../../id-tokens/claim-checks.js';
import { checkSignature } from '../../id-tokens/jws.js';
import type { EventClaims, TokenVerifier } from '../../id-tokens/token-verifier.js';

/** Google's guide and its configuration document write the issuer in all of these ways. */
const ISSUERS = [
  'https://accounts.google.com/',
  'https://accounts.google.com',
  'accounts.google.com',
];

// Only what is listed has an effect. `token-revoked`, for one, names a token and no person.
const EFFECTS = new Map<string, NoticeEffect>([
  [`${OAUTH_EVENT}tokens-revoked`, 'consent-withdrawn'],
  [`${RISC_EVENT}sessions-revoked`, 'sessions-revoked'],
  [`${RISC_EVENT}account-disabled`, 'sessions-revoked'],
  [`${RISC_EVENT}account-purged`, 'account-deleted'],
]);

/**
 * An event is about the Cloud project, so it may name clients beside ours. Google says to ignore its
 * `exp`. Its age is still limited.
 */
export async function verifyGoogleEvent(
  token: string,
  tokens: TokenVerifier,
): Promise<EventClaims> {
  const header = tokens.readHeader(token);
  const claims = checkSignature(token, await tokens.keys.getEventKey(header));
  const ours = tokens.expected.audiences.find((id) => [claims.aud].flat().includes(id));
  const judged = { ...claims, aud: ours ?? claims.aud, exp: undefined };
  for (const check of EVENT_CHECKS) check(judged, { ...tokens.expected, issuers: ISSUERS }, header);
  return claims as EventClaims;
}

export function googleNotices(claims: EventClaims): Notice[] {
  return Object.entries(objectOf(claims.events) ?? {}).map(([type, event]) => {
    const subject = valueAt(event, 'subject', 'sub');
    return {
      provider: 'google',
      type,
      subject: isSubject(subject) ? subject : null,
      effect: EFFECTS.get(type) ?? null,
      occurredAt: noticeTime(claims.toe, claims.iat),
      details: isRecord(event) ? event : {},
    };
  });
}
