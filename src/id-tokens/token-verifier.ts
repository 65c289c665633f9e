import { AuthError } from '../core/auth-error.js';
import { singleUse } from '../core/single-use.js';
import { SECOND } from '../core/time.js';
import { detached } from '../core/values.js';
import type { SingleUse } from '../storage/records.js';
import {
  checkAudience,
  checkIssuer,
  CLOCK_TOLERANCE,
  EVENT_CHECKS,
  EVENT_LIFETIME,
  type Expectations,
  LOGIN_CHECKS,
} from './claim-checks.js';
import { checkSignature, type Claims, type Header, readHeader, signedPart } from './jws.js';
import type { SigningKeys } from './signing-keys.js';

const MOST_HEADERS = 64;
const LONGEST_HEADER = 512;

/** The claims of a token that passed every login check but the nonce. */
export interface LoginClaims extends Claims {
  sub: string;
  aud: string | [string, ...string[]];
  iat: number;
  exp: number;
}

export interface EventClaims extends Claims {
  iss: string;
  iat: number;
}

/** Verifies one provider's signed tokens. */
export class TokenVerifier {
  /** A provider has one header for each key, so each is parsed once. */
  private readonly headers = new Map<string, Header>();

  constructor(
    readonly keys: SigningKeys,
    readonly expected: Expectations,
  ) {}

  async verifyLogin(token: string): Promise<LoginClaims> {
    const header = this.readHeader(token);
    const claims = await this.signedClaims(token, header);
    for (const [, check] of LOGIN_CHECKS) check(claims, this.expected, header);
    return claims as LoginClaims;
  }

  /** An answer that we fetched ourselves, such as a signed profile. It need not state a time. */
  async verifyAnswer(token: string): Promise<Claims> {
    const header = this.readHeader(token);
    const claims = await this.signedClaims(token, header);
    if (claims.iss !== undefined) checkIssuer(claims, this.expected, header);
    if (claims.aud !== undefined) checkAudience(claims, this.expected, header);
    return claims;
  }

  /** `expected` may depend on the signed claims, where events are addressed otherwise than logins. */
  async verifyEvent(
    token: string,
    expected: (claims: Claims) => Expectations = () => this.expected,
  ): Promise<EventClaims> {
    const header = this.readHeader(token);
    const claims = checkSignature(token, await this.keys.getEventKey(header));
    for (const check of EVENT_CHECKS) check(claims, expected(claims), header);
    return claims as EventClaims;
  }

  /** What nothing vouches for yet, and what only chooses among the provider's keys. */
  readHeader(token: string): Header {
    const segment = token.slice(0, token.indexOf('.') + 1);
    let header = this.headers.get(segment);
    if (!header) {
      header = readHeader(token, this.keys.signing);
      if (this.headers.size >= MOST_HEADERS) this.headers.clear();
      if (segment.length <= LONGEST_HEADER) this.headers.set(detached(segment), header);
    }
    return header;
  }

  private async signedClaims(token: string, header: Header): Promise<Claims> {
    const key = await this.keys.getSigningKey(header);
    try {
      return checkSignature(token, key);
    } catch (error) {
      // Without a `kid`, a signature that fails is the only sign of a new key.
      const mayBeNew =
        header.kid === undefined &&
        error instanceof AuthError &&
        error.code === 'signature_invalid';
      const next = mayBeNew && (await this.keys.successorOf(key, header));
      if (!next) throw error;
      return checkSignature(token, next);
    }
  }
}

export function audienceOf({ aud }: LoginClaims): string {
  return typeof aud === 'string' ? aud : aud[0];
}

export function tokenUse(token: string, { exp }: LoginClaims): SingleUse {
  return singleUse('token', signedPart(token), exp * SECOND + CLOCK_TOLERANCE);
}

/** A provider may sign a repeated event anew, so its `jti` is what makes it the same. */
export function eventUse(token: string, { iss, iat, jti }: EventClaims): SingleUse {
  const id = typeof jti === 'string' && jti !== '' ? `${iss} ${jti}` : signedPart(token);
  return singleUse('event', id, iat * SECOND + EVENT_LIFETIME + CLOCK_TOLERANCE);
}
