import {
  type Notice,
  type NoticeEffect,
  noticeTime,
  OAUTH_EVENT,
  RISC_EVENT,
} from '../../accounts/notice.js';
import { quote } from '../../core/report.js';
import { SECOND } from '../../core/time.js';
import { isRecord, objectOf } from '../../core/values.js';
import type { EventClaims, TokenVerifier } from '../../id-tokens/token-verifier.js';
import { kakaoId } from './kakao-json.js';

/** Kakao waits 3 s for an answer. */
export const KAKAO_DEADLINE = 2.5 * SECOND;

// Only what is listed has an effect. `user-linked`, for one, arrives at every sign-up.
const EFFECTS = new Map<string, NoticeEffect>([
  [`${OAUTH_EVENT}user-unlinked`, 'consent-withdrawn'],
  [`${OAUTH_EVENT}tokens-revoked`, 'sessions-revoked'],
  [`${RISC_EVENT}sessions-revoked`, 'sessions-revoked'],
  [`${RISC_EVENT}account-disabled`, 'sessions-revoked'],
  [`${RISC_EVENT}credential-compromise`, 'sessions-revoked'],
  [`${RISC_EVENT}account-purged`, 'account-deleted'],
  [`${RISC_EVENT}identifier-changed`, 'email-lapsed'],
  [`${RISC_EVENT}identifier-recycled`, 'email-lapsed'],
]);

/** Events go to the app's primary REST API key, which need not be listed. Their `app_id` is signed too. */
export function verifyKakaoEvent(
  token: string,
  tokens: TokenVerifier,
  appId: string | undefined,
): Promise<EventClaims> {
  return tokens.verifyEvent(token, ({ aud, app_id: named }) => {
    const isOurApp = appId !== undefined && kakaoId(named) === appId;
    return {
      ...tokens.expected,
      audiences: isOurApp ? [aud].flat().map(String) : tokens.expected.audiences,
      explainAudience: () =>
        `Its app is ${quote(named)}. If that is yours, set KAKAO_APP_ID to it.`,
    };
  });
}

function unlinkEffect(reason: unknown): NoticeEffect {
  const isDeletion = reason === 'ACCOUNT_DELETE' || reason === 'FORCED_ACCOUNT_DELETE';
  return isDeletion ? 'account-deleted' : 'consent-withdrawn';
}

/** The webhook has no id and no time, so it counts as happening now. */
export function unlinkNotice(userId: string, reason: string | undefined): Notice {
  return {
    provider: 'kakao',
    type: 'unlink',
    subject: kakaoId(userId) ?? null,
    effect: unlinkEffect(reason),
    occurredAt: Date.now(),
    details: { referrer_type: reason ?? null },
  };
}

export function kakaoNotices(claims: EventClaims): Notice[] {
  return Object.entries(objectOf(claims.events) ?? {}).map(([type, event]) => {
    const details = isRecord(event) ? event : {};
    const named = isRecord(details.subject) ? details.subject.sub : undefined;
    // `tokens-revoked` also comes for business tokens, which are not those of a login.
    const effect = details.token_class === 'business' ? null : (EFFECTS.get(type) ?? null);
    return {
      provider: 'kakao',
      type,
      subject: kakaoId(claims.sub ?? named) ?? null,
      effect: effect === 'consent-withdrawn' ? unlinkEffect(details.reason) : effect,
      occurredAt: noticeTime(claims.toe, claims.iat),
      details,
    };
  });
}
