import { SECOND } from '../core/time.js';
import type { Provider } from '../core/verified-identity.js';
import type { StoredIdentity } from '../storage/records.js';
import { distrusted } from '../changes/account-changes.js';

export type NoticeEffect =
  | 'sessions-revoked'
  | 'consent-withdrawn'
  | 'account-deleted'
  | 'forwarding-on'
  | 'forwarding-off'
  | 'email-lapsed';

/** A provider's verified event, in terms that know no provider. */
export interface Notice {
  provider: Provider;
  type: string;
  subject: string | null;
  /** Null for an event that only reaches the hook. */
  effect: NoticeEffect | null;
  /** The person is said to have disconnected the app, though the effect goes less far. */
  isDisconnect?: boolean;
  occurredAt: number;
  details: Record<string, unknown>;
}

/** How the types of OpenID's shared security events begin. */
export const OAUTH_EVENT = 'https://schemas.openid.net/secevent/oauth/event-type/';
export const RISC_EVENT = 'https://schemas.openid.net/secevent/risc/event-type/';

/** As seconds this is the year 5138, and as milliseconds 1973. */
const LEAST_MILLISECONDS = 1e11;

/**
 * Providers give seconds or milliseconds. A time in seconds means the end of that second, so a login
 * is spared only when it surely came later.
 */
export function noticeTime(stated: unknown, issuedAt: number): number {
  const given = typeof stated === 'string' || typeof stated === 'number' ? Number(stated) : NaN;
  const time = given > 0 && given < LEAST_MILLISECONDS * SECOND ? given : issuedAt;
  return time >= LEAST_MILLISECONDS ? Math.floor(time) : Math.floor(time) * SECOND + SECOND - 1;
}

export function endsSessions({ effect }: Notice): boolean {
  return ['sessions-revoked', 'consent-withdrawn', 'account-deleted'].includes(effect ?? '');
}

/** The time before which the notice takes back the provider's tokens, if it does. */
export function outdatesTokensAt(notice: Notice): number | undefined {
  // An event that is dated ahead must not lock the person out until then.
  const time = Math.min(notice.occurredAt, Date.now());
  return endsSessions(notice) || notice.effect === 'email-lapsed' ? time : undefined;
}

/** The identity after the notice, or null when it is removed. Later news outranks the notice. */
export function identityAfter(identity: StoredIdentity, notice: Notice): StoredIdentity | null {
  const { effect, occurredAt } = notice;
  if (effect === 'forwarding-on' || effect === 'forwarding-off') {
    if ((identity.emailForwardingAt ?? 0) > occurredAt) return identity;
    return {
      ...identity,
      emailForwarding: effect === 'forwarding-on',
      emailForwardingAt: occurredAt,
    };
  }
  const tokensOutdatedAt = Math.max(identity.tokensOutdatedAt ?? 0, outdatesTokensAt(notice) ?? 0);
  const outdated = { ...identity, tokensOutdatedAt };
  // Even after a later login, whose token may have been issued before the address lapsed.
  if (effect === 'email-lapsed') return distrusted(outdated);
  if (identity.lastLoginAt > occurredAt) return outdated;
  if (effect === 'consent-withdrawn') return { ...outdated, grant: null };
  return effect === 'account-deleted' ? null : outdated;
}
