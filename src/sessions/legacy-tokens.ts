import { hkdfSync } from 'node:crypto';
import { legacyKey, readCutoff } from '../changes/cutoffs.js';
import { sha256 } from '../core/digest.js';
import { asUuid } from '../core/new-id.js';
import { idFromHook } from '../core/user-id.js';
import { decodeSegment } from '../id-tokens/jws.js';
import type { AuthStore } from '../storage/auth-store.js';
import type { StoredCutoff } from '../storage/records.js';

// What the two hooks for the app's old tokens have in common.

/**
 * One name for all spellings that an app may take for one token. A JWT's signature can be written
 * in several ways, MySQL ignores letter case, accents and trailing spaces, decoders take both
 * alphabets of base64 and any padding, and PostgreSQL reads a UUID with or without its punctuation.
 */
export function legacyTokenName(token: string): string {
  const text = token.trim().replace(/^bearer\s+/i, '');
  const [header = '', payload = '', ...rest] = text.split('.');
  if (rest.length === 1 && decodeSegment(header)?.alg !== undefined)
    return sha256(`${header}.${payload}`, 'hex');
  const folded = text
    .normalize('NFKD')
    .toLowerCase()
    .replace(/[\p{M}\p{C}\s=]/gu, '')
    .replaceAll('+', '-')
    .replaceAll('/', '_');
  const digits = folded.replace(/[{}-]/g, '');
  return sha256(/^[0-9a-f]{32}$/.test(digits) ? digits : folded, 'hex');
}

/** The cutoff that ends the one token of that name. */
export function logoutKey(name: string): string {
  return legacyKey('', `legacy-${name.slice(0, 32)}`);
}

export function derive(from: string, label: string): Buffer {
  return Buffer.from(hkdfSync('sha256', from, 'nestjs-apple-auth', label, 32));
}

/** The session that the token of that name is swapped for: a version 8 UUID that starts as ours do. */
export function swappedSessionId(name: string): string {
  const hash = derive(name, 'legacy session').toString('hex');
  return asUuid(`01f${hash.slice(0, 9)}8${hash.slice(9, 12)}8${hash.slice(12, 27)}`);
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
  // A time ahead of now, as from a wrong time zone, must not carry a token past an end.
  return { userId: idFromHook(hook, answer.userId), issuedAt: time > Date.now() ? 0 : time };
}

/** The user's cutoff and those of `partKeys`, or undefined when one has ended a token of that time. */
export async function unlessCutOff(
  store: AuthStore,
  { userId, issuedAt }: { userId: string; issuedAt: number },
  ...partKeys: string[]
): Promise<StoredCutoff[] | undefined> {
  const keys = [legacyKey(userId), ...partKeys];
  const cutoffs = await Promise.all(keys.map((key) => readCutoff(store, key)));
  return cutoffs.every(({ at }) => issuedAt > at) ? cutoffs : undefined;
}
