import type { KeyObject } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import jwt from 'jsonwebtoken';
import { LRUCache } from 'lru-cache';
import { HookRunner } from '../changes/hook-runner.js';
import { AuthError } from '../core/auth-error.js';
import type { HttpRequest } from '../core/exchange.js';
import { Keyring } from '../core/keyring.js';
import { logger } from '../core/report.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import { SECOND } from '../core/time.js';
import { detached, isRecord, textOf } from '../core/values.js';
import { decodeSegment } from '../id-tokens/jws.js';
import { MARK, newTokenId } from './own-tokens.js';
import { type TokenKey, tokenKeyOf } from './token-keys.js';

const CACHED_CHARACTERS = 2_000_000;
// `read` checks the expiry, at each use of a cached token too.
const BY_SECRET: jwt.VerifyOptions = { algorithms: ['HS256'], ignoreExpiration: true };

/** Who an access token speaks for: what `@CurrentUser()` gives. */
export interface SessionUser {
  id: string;
  sessionId: string;
  /** The token's claims, with those of the `accessTokenClaims` hook. */
  claims: Readonly<Record<string, unknown>>;
}

export interface SessionRequest extends HttpRequest {
  user: SessionUser;
}

type AccessClaims = Readonly<{ sub: string; sid: string; exp: number; aud?: unknown }>;

@Injectable()
export class AccessTokens {
  /** A client sends one token many times, and its signature need be checked only once. */
  private readonly genuine = new LRUCache<string, AccessClaims>({
    maxSize: CACHED_CHARACTERS,
    sizeCalculation: (_claims, token) => token.length,
  });

  private readonly signer: (TokenKey & { privateKey: KeyObject }) | undefined;
  private readonly published: Map<string, TokenKey>;
  private readonly overruled = new Set<string>();

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(Keyring) private readonly keyring: Keyring,
    @Inject(HookRunner) private readonly hooks?: HookRunner,
  ) {
    const { signingKey, otherSigningKeys } = settings;
    this.signer = signingKey && { ...tokenKeyOf(signingKey), privateKey: signingKey };
    const keys = [...(signingKey ? [signingKey] : []), ...otherSigningKeys].map(tokenKeyOf);
    this.published = new Map(keys.map((key) => [key.kid, key]));
  }

  get keySet(): { keys: object[] } {
    return { keys: [...this.published.values()].map(({ jwk }) => jwk) };
  }

  issue(
    userId: string,
    sessionId: string,
    extra: Record<string, unknown> | undefined,
    lifetime = this.settings.accessTtl,
  ): string {
    const { signer, settings } = this;
    const iat = Math.floor(Date.now() / SECOND);
    const ours: Record<string, unknown> = {
      sub: userId,
      sid: sessionId,
      jti: newTokenId(),
      iat,
      exp: iat + lifetime,
    };
    if (settings.audience) ours.aud = settings.audience;
    if (signer) ours.iss = settings.publicUrl;
    const claims = extra ? { ...this.withoutOurs(extra, ours), ...ours } : ours;
    const algorithm = signer?.algorithm ?? 'HS256';
    const mark = this.hooks?.hasLegacyTokens && { mark: MARK };
    const header = { alg: algorithm, kid: signer?.kid, ...mark };
    const key = signer?.privateKey ?? this.keyring.keys('access-token')[0];
    return jwt.sign(claims, key, { algorithm, header });
  }

  /**
   * Checks the signature, the audience and the expiry. Undefined for a token that is not ours.
   * Whether the session still lives is for `SessionCheck`.
   */
  read(token: string): SessionUser | undefined {
    const claims = this.genuine.get(token) ?? this.verify(token);
    if (!claims) return undefined;
    if (Date.now() >= claims.exp * SECOND) {
      throw new AuthError('unauthenticated', { message: 'The access token has expired.' });
    }
    return { id: claims.sub, sessionId: claims.sid, claims };
  }

  private withoutOurs(extra: Record<string, unknown>, ours: Record<string, unknown>): object {
    const isKept = ([name, value]: [string, unknown]): boolean => {
      if (!Object.hasOwn(ours, name)) return true;
      if (value === undefined || value === ours[name] || this.overruled.has(name)) return false;
      this.overruled.add(name);
      logger.warn(
        `accessTokenClaims returned "${name}", which the module sets. Give yours another name.`,
      );
      return false;
    };
    return Object.fromEntries(Object.entries(extra).filter(isKept));
  }

  /** A token from before `audience` was set has none. */
  private isForUs({ aud }: AccessClaims): boolean {
    const { audience } = this.settings;
    return audience === undefined || aud === undefined || [aud].flat().includes(audience);
  }

  private verify(token: string): AccessClaims | undefined {
    for (const [key, options] of this.candidatesFor(token)) {
      try {
        const claims: unknown = jwt.verify(token, key, options);
        // The app may sign other things with its key.
        if (!isAccessClaims(claims) || !this.isForUs(claims)) return undefined;
        this.genuine.set(detached(token), deepFreeze(claims) as AccessClaims);
        return claims;
      } catch {
        // A previous secret may have signed it.
      }
    }
    return undefined;
  }

  /** The token may name a key. Each key then brings its one algorithm. */
  private candidatesFor(token: string): [KeyObject, jwt.VerifyOptions][] {
    const kid = this.published.size > 0 ? decodeSegment(token.split('.')[0])?.kid : undefined;
    const named = this.published.get(textOf(kid) ?? '');
    if (!named) return this.keyring.keys('access-token').map((key) => [key, BY_SECRET]);
    const options = { algorithms: [named.algorithm], issuer: this.settings.publicUrl };
    return [[named.publicKey, { ...options, ignoreExpiration: true }]];
  }
}

function isAccessClaims(claims: unknown): claims is AccessClaims {
  if (!isRecord(claims)) return false;
  return (
    typeof claims.sub === 'string' &&
    typeof claims.sid === 'string' &&
    typeof claims.exp === 'number'
  );
}

/** Requests share cached claims, so one handler must not be able to change what the next sees. */
function deepFreeze(value: unknown): unknown {
  if (typeof value === 'object' && value !== null) Object.values(value).forEach(deepFreeze);
  return Object.freeze(value);
}
