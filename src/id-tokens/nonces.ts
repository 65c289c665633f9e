import { Inject, Injectable, Optional } from '@nestjs/common';
import { AuthError } from '../core/auth-error.js';
import { sha256 } from '../core/digest.js';
import { Keyring } from '../core/keyring.js';
import type { NoncePolicy } from '../core/settings.js';
import { singleUse } from '../core/single-use.js';
import { MINUTE, SECOND } from '../core/time.js';
import { textOf } from '../core/values.js';
import type { SingleUse } from '../storage/records.js';
import { decodeSegment } from './jws.js';

const LIFETIME = 10 * MINUTE;

export interface IssuedNonce {
  nonce: string;
  hashedNonce: string;
  expiresIn: number;
}

/** A server nonce is its own expiry time, sealed, so issuing one stores nothing. */
export function issueNonce(keyring: Keyring): IssuedNonce {
  const nonce = keyring.seal('nonce', { expiresAt: Date.now() + LIFETIME });
  return { nonce, hashedNonce: sha256(nonce, 'hex'), expiresIn: LIFETIME / SECOND };
}

/** The nonce of an ID token that nothing has verified. It may refuse a login, and never prove one. */
export function claimedNonce(idToken: unknown): string | undefined {
  return textOf(decodeSegment(textOf(idToken)?.split('.')[1])?.nonce);
}

@Injectable()
export class Nonces {
  /** There is no keyring with `verifyOnly`, and then no nonce is the server's. */
  constructor(@Optional() @Inject(Keyring) private readonly keyring?: Keyring) {}

  /** Applies the policy, and returns what a successful request must spend. */
  check(policy: NoncePolicy, claim: unknown, nonce: string | undefined): SingleUse[] {
    if (nonce === undefined) {
      if (policy === 'optional') return [];
      throw new AuthError('nonce_required', {
        hint: `The ${policy} policy needs the raw nonce in the request's nonce field.`,
      });
    }
    if (policy === 'optional' && claim === nonce) return [];
    if (typeof claim !== 'string' || !isDigestOf(nonce, claim)) {
      throw new AuthError('nonce_mismatch', { hint: explainMismatch(claim, nonce) });
    }
    return policy === 'server' ? [this.serverNonce(nonce)] : [];
  }

  private serverNonce(nonce: string): SingleUse {
    const issued = this.keyring?.open('nonce', nonce) as { expiresAt: number } | undefined;
    if (issued && Date.now() < issued.expiresAt) return singleUse('nonce', nonce, issued.expiresAt);
    throw new AuthError('nonce_mismatch', {
      hint: 'The server policy needs a nonce from POST /auth/nonce that is under 10 minutes old.',
    });
  }
}

/** In hex, or in base64url, which some languages pad. */
function isDigestOf(nonce: string, claim: string): boolean {
  if (claim.toLowerCase() === sha256(nonce, 'hex')) return true;
  return claim.replace(/=$/, '') === sha256(nonce, 'base64url');
}

function explainMismatch(claim: unknown, nonce: string): string {
  if (typeof claim !== 'string') return 'The token has no nonce. Pass one to the sign-in call.';
  if (claim === nonce) {
    return "The request repeats the token's nonce. Give the provider the SHA-256 in hex, and us the raw nonce.";
  }
  if (isDigestOf(nonce, claim.replaceAll('+', '-').replaceAll('/', '_'))) {
    return "The token's nonce is the SHA-256 in base64. Encode it as hex or base64url.";
  }
  if (claim === sha256(sha256(nonce, 'hex'), 'hex')) {
    return 'The nonce was hashed twice. This SDK hashes it itself, so give it the raw nonce.';
  }
  if (nonce === sha256(claim, 'hex')) {
    return 'The two are swapped. Give the provider the SHA-256 in hex, and us the raw nonce.';
  }
  return "The token's nonce is not the SHA-256 of the request's, in hex or base64url.";
}
