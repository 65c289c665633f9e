import { sha256 } from './digest.js';

/** A token, nonce, code or event that may be used once. */
export interface SingleUse {
  /** Up to 64 characters. */
  key: string;
  expiresAt: number;
}

type Kind = 'token' | 'nonce' | 'state' | 'code' | 'event' | 'sign-up' | 'retry' | 'legacy';

/** Only a hash is stored, so the table of spent keys holds no token and no personal data. */
export function singleUse(kind: Kind, value: string, expiresAt: number): SingleUse {
  const key = sha256(`${kind}:${value}`, 'base64url');
  return { key, expiresAt: Math.min(Math.ceil(expiresAt), Number.MAX_SAFE_INTEGER) };
}
