import { randomUUID } from 'node:crypto';
import { asUuid, OUR_ID } from '../core/new-id.js';

// Tells our tokens from the app's old ones when no check passes. Each kind has two signs, far
// apart, so that one survives any single damage. A sign only ever gets a token refused.

/**
 * Our claims are those of many an app, so an access token is marked: in its `jti`, and in its
 * header while a legacy hook is set.
 */
export const MARK = 'a991ea07';

const JWT_START = Buffer.from('{"alg":"').toString('base64url').slice(0, 10);
/** A refresh token's first bytes, as hex: the format, and the session's id. */
const REFRESH_START = new RegExp(`^01 ${OUR_ID}`);
const SAMPLE_START = 'AQGQAAAAAHAAgAAA';
/** Its generation's zero bytes, the MAC and the spare bits, at its length give or take one. */
const REFRESH_END = /^.{64,66}[AQgw]AA[\w-]{45}[AQgw]$/s;

export function newTokenId(): string {
  return MARK + randomUUID().slice(MARK.length);
}

/**
 * Whether a token that failed our checks was ours once. The app's hooks must never see one: a hook
 * that only decodes, or that looks a token up loosely, would bring it back to life. Of random
 * base64url tokens, about one in a million is taken for ours.
 */
export function wasOurs(token: string): boolean {
  const text = token.trim();
  return wasAccessToken(text) || wasRefreshToken(text);
}

function wasAccessToken(text: string): boolean {
  const parts = text.split('.', 3);
  const isCutInHeader = parts.length === 1 && JWT_START.startsWith(text.slice(0, JWT_START.length));
  return isCutInHeader || parts.some((part) => Buffer.from(part, 'base64url').includes(MARK));
}

function wasRefreshToken(text: string): boolean {
  // One that was cut within its start is judged by what is left.
  const start = text.slice(0, SAMPLE_START.length) + SAMPLE_START.slice(text.length);
  const hex = Buffer.from(start, 'base64url').toString('hex');
  return REFRESH_START.test(`${hex.slice(0, 2)} ${asUuid(hex.slice(2))}`) || REFRESH_END.test(text);
}
