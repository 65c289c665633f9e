import { type KeyObject, verify } from 'node:crypto';
import jwt from 'jsonwebtoken';
import { AuthError } from '../core/auth-error.js';
import { quote } from '../core/report.js';
import { isAbsent, isRecord, parseObject, textOf } from '../core/values.js';
import { algorithmNamed, type Signing } from './algorithms.js';
import type { KeyName, SigningKey } from './key-set.js';

export type Claims = Record<string, unknown>;

export interface Header extends KeyName {
  typ: unknown;
}

const SIGNED = /^[\w-]+\.[\w-]+\.[\w-]*$/;
const ENCRYPTED = /^eyJ[\w-]+(\.[\w-]*){4}$/;

export function malformed(hint: string): AuthError {
  return new AuthError('token_malformed', { hint });
}

export function decodeSegment(segment: string | undefined): Claims | undefined {
  return parseObject(Buffer.from(segment ?? '', 'base64url').toString('utf8'));
}

export function isJwt(text: string): boolean {
  return SIGNED.test(text);
}

/** Reads the header, which nothing vouches for yet. It only chooses among the provider's keys. */
export function readHeader(token: string, signing: Signing): Header {
  const header = isJwt(token) && decodeSegment(token.split('.')[0]);
  if (!header) throw notJwt(token);
  const algorithm = algorithmNamed(header.alg, signing);
  if (!algorithm) {
    throw new AuthError('algorithm_not_allowed', {
      hint: `The token's alg is ${quote(header.alg)}, and this provider's must be ${signing.algorithms.join(' or ')}.`,
    });
  }
  const kid = textOf(header.kid);
  if (kid === undefined && (signing.needsKid || !isAbsent(header.kid))) {
    throw malformed('The token has no usable kid.');
  }
  if (header.crit !== undefined) throw malformed('The token demands extensions through crit.');
  return { kid, algorithm, typ: header.typ };
}

/** Returns the claims that the key signed, with the one algorithm that it serves. */
export function checkSignature(token: string, { key, algorithm }: SigningKey): Claims {
  const claims =
    algorithm === 'EdDSA' ? verifyEdwards(token, key) : verifyJwt(token, key, algorithm);
  if (!hasCanonicalSignature(token)) throw forged();
  if (!isRecord(claims)) throw malformed("The token's payload is not a JSON object.");
  return claims;
}

function verifyJwt(token: string, key: KeyObject, algorithm: jwt.Algorithm): unknown {
  try {
    // Claims are judged in `claim-checks.ts`, where each has its own error.
    const signatureOnly = {
      algorithms: [algorithm],
      ignoreExpiration: true,
      ignoreNotBefore: true,
    };
    return jwt.verify(token, key, signatureOnly);
  } catch (error) {
    // An ECDSA signature of the wrong length is reported as a TypeError.
    const isOnSignature = error instanceof jwt.JsonWebTokenError || error instanceof TypeError;
    throw isOnSignature && error.message.includes('signature') ? forged() : notJwt(token);
  }
}

/** jsonwebtoken has no EdDSA. */
function verifyEdwards(token: string, key: KeyObject): unknown {
  if (!isJwt(token)) throw notJwt(token);
  const [, payload, signature = ''] = token.split('.');
  const signed = Buffer.from(signedPart(token));
  if (!verify(null, signed, key, Buffer.from(signature, 'base64url'))) throw forged();
  return decodeSegment(payload);
}

/** The header and payload: what makes a token the same token. */
export function signedPart(token: string): string {
  return token.slice(0, token.lastIndexOf('.'));
}

/** The last base64 character has spare bits that decoders ignore. Only all zeros are genuine. */
function hasCanonicalSignature(token: string): boolean {
  const length = token.length - token.lastIndexOf('.') - 1;
  const last = token.charAt(token.length - 1);
  if (length % 4 === 2) return 'AQgw'.includes(last);
  if (length % 4 === 3) return 'AEIMQUYcgkosw048'.includes(last);
  return length % 4 === 0;
}

function notJwt(token: string): AuthError {
  return malformed(
    ENCRYPTED.test(token)
      ? 'The token is encrypted. Have the provider only sign it.'
      : 'The token is not a JWT. Send the identity token as text, not a code or bytes.',
  );
}

function forged(): AuthError {
  return new AuthError('signature_invalid', {
    hint: 'The token was altered, cut or not signed by the provider.',
  });
}
