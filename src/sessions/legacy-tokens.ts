import { legacyKey, readCutoff } from '../changes/cutoffs.js';
import { sha256 } from '../core/digest.js';
import { asUuid, OUR_ID } from '../core/new-id.js';
import { idFromHook } from '../core/user-id.js';
import { decodeSegment } from '../id-tokens/jws.js';
import type { AuthStore } from '../storage/auth-store.js';
import type { StoredCutoff } from '../storage/records.js';

// What the two hooks for the app's old tokens have in common.

const STARTS_AS_OUR_ID = new RegExp(`^${OUR_ID}`);
/** A generation starts with zero bytes, at a fixed distance from a refresh token's end. */
const ENDS_AS_OUR_REFRESH_TOKEN = /^[\w-]{60,70}AA[\w-]{45,46}$/;
const UUID = '[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}';
/** Our session id in its place, or that place with no UUID in it: damage leaves one of these. */
const OUR_CLAIMS = new RegExp(
  `"sid":"${OUR_ID}|${OUR_ID}[0-9a-f-]{16}","jti"|"sid":"(?!${UUID})[0-9a-f-]*[^"]{0,3}[0-9a-f-]*(?<=[^"]{34})","jti":"${UUID}","iat"`,
);

/**
 * Whether a token that failed our checks was ours once. The app's hooks must never see one: a hook
 * that only decodes, or that looks a token up loosely, would bring it back to life.
 */
export function wasOurs(token: string): boolean {
  const text = token.trim();
  const bytes = Buffer.from(text.slice(0, 24), 'base64url');
  const id = bytes.toString('hex', 1, 17).padEnd(32, '0');
  const isWhole = ENDS_AS_OUR_REFRESH_TOKEN.test(text);
  if (STARTS_AS_OUR_ID.test(asUuid(id)) && (bytes[0] === 1 || isWhole)) return true;
  if (
    isWhole &&
    text.length > 110 &&
    text.length < 116 &&
    (bytes[0] === 1 || text.includes('AAAA'))
  )
    return true;
  // From each of the four offsets, as a lost character shifts all that follow it.
  return text
    .split('.', 4)
    .some((part) =>
      [0, 1, 2, 3].some((at) =>
        OUR_CLAIMS.test(Buffer.from(part.slice(at), 'base64url').toString('latin1')),
      ),
    );
}

/**
 * One name for all spellings that an app may take for one token: a JWT's signature can be written
 * in several ways, and MySQL ignores letter case and trailing spaces.
 */
export function legacyTokenName(token: string): string {
  const [header, payload, ...rest] = token.trim().split('.');
  const isJwt = rest.length === 1 && decodeSegment(header)?.alg !== undefined;
  return sha256(isJwt ? `${header ?? ''}.${payload ?? ''}` : token.trim().toLowerCase(), 'hex');
}

/** What a hook said of a token, checked. A wrong answer is a fault of the app, and not of the request. */
export function claimOf(
  hook: string,
  answer: { userId: unknown; issuedAt: unknown },
): { userId: string; issuedAt: number } {
  const { issuedAt } = answer;
  // By its tag: under Jest, a driver's Date is another realm's.
  const time =
    Object.prototype.toString.call(issuedAt) === '[object Date]' ? Number(issuedAt) : NaN;
  if (!(time >= 0)) throw new TypeError(`The ${hook} hook must give issuedAt as a Date.`);
  return { userId: idFromHook(hook, answer.userId), issuedAt: time };
}

/** The user's cutoff, or undefined when it or that of `part` has ended a token of that time. */
export async function unlessCutOff(
  store: AuthStore,
  { userId, issuedAt }: { userId: string; issuedAt: number },
  partKey: string,
): Promise<StoredCutoff | undefined> {
  const [all, part] = await Promise.all([
    readCutoff(store, legacyKey(userId)),
    readCutoff(store, partKey),
  ]);
  // A time ahead of now must not carry a token past an end.
  const time = Math.min(issuedAt, Date.now());
  return time > Math.max(all.at, part.at) ? all : undefined;
}
