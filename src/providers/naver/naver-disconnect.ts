import { createDecipheriv, createHash, createHmac } from 'node:crypto';
import { type Notice, noticeTime } from '../../accounts/notice.js';
import { AuthError } from '../../core/auth-error.js';
import { secretsEqual } from '../../core/digest.js';
import { Input, invalidRequest, text } from '../../requests/input.js';
import { isSubject } from '../../core/profile.js';
import { quote } from '../../core/report.js';
import { type SingleUse, singleUse } from '../../core/single-use.js';
import { HOUR, SECOND } from '../../core/time.js';
import type { NaverSettings } from './naver-settings.js';

/** NAVER sends it once, at once. The rest is room for clocks. */
const WINDOW = HOUR;
const IV_BYTES = 16;

export const DISCONNECT = new Input({
  clientId: text(255),
  encryptUniqueId: text(512),
  timestamp: text().regex(/^[1-9]\d{0,12}$/, 'must be a Unix time'),
  signature: text(128),
});

/** Verifies NAVER's disconnect callback. MD5, the signed text and the cipher are NAVER's choices. */
export function readDisconnect(
  fields: unknown,
  settings: NaverSettings,
): { notice: Notice; use: SingleUse } {
  const { clientId, encryptUniqueId, timestamp, signature } = DISCONNECT.read(fields);
  if (clientId !== settings.clientId) {
    throw new AuthError('audience_mismatch', {
      hint: `The disconnect callback is for ${quote(clientId)}, not NAVER_CLIENT_ID.`,
    });
  }
  const key = createHash('md5').update(settings.clientSecret).digest();
  const signed = `clientId=${clientId}&encryptUniqueId=${encryptUniqueId}&timestamp=${timestamp}`;
  const genuine = createHmac('sha256', key).update(signed).digest('base64url');
  if (!secretsEqual(signature.replace(/=$/, ''), genuine)) {
    throw new AuthError('signature_invalid', {
      hint: 'The disconnect callback was not signed with NAVER_CLIENT_SECRET.',
    });
  }
  const occurredAt = noticeTime(timestamp, 0);
  const age = Date.now() - occurredAt;
  if (Math.abs(age) >= WINDOW) {
    throw new AuthError(age > 0 ? 'token_expired' : 'token_not_yet_valid', {
      hint: `The disconnect callback is dated ${Math.round(Math.abs(age) / SECOND)} s from now. Check this server's clock.`,
    });
  }
  return {
    notice: {
      provider: 'naver' as Notice['provider'],
      type: 'disconnect',
      subject: decrypt(encryptUniqueId, key),
      // NAVER's SDKs put the client secret in the app, so anybody may have signed this. It ends
      // sessions and removes nothing, not even the grant that a later deletion revokes.
      effect: 'sessions-revoked',
      isDisconnect: true,
      occurredAt,
      details: {},
    },
    use: singleUse('event', signed, occurredAt + WINDOW),
  };
}

function decrypt(encrypted: string, key: Buffer): string {
  const bytes = Buffer.from(encrypted, 'base64url');
  try {
    const cipher = createDecipheriv('aes-128-cbc', key, bytes.subarray(0, IV_BYTES));
    const id = Buffer.concat([cipher.update(bytes.subarray(IV_BYTES)), cipher.final()]).toString();
    if (isSubject(id)) return id;
  } catch {
    // Refused below, as an id that is not one.
  }
  throw invalidRequest('encryptUniqueId holds no id.');
}
