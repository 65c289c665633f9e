import { Inject, Injectable } from '@nestjs/common';
import { AuthError } from '../core/auth-error.js';
import { secretsEqual, sha256 } from '../core/digest.js';
import { Input, spareText, text } from '../requests/input.js';
import { Keyring } from '../core/keyring.js';
import { logger } from '../core/report.js';
import { singleUse } from '../core/single-use.js';
import { MINUTE } from '../core/time.js';
import type { Provider } from '../core/verified-identity.js';
import type { Proof } from '../provider-kit/proof.js';

const LIFETIME = MINUTE;
/** A code travels in a Location header, and nginx by default refuses headers of over 4 KB. */
const LONGEST = 3500;

export const CODE_EXCHANGE = new Input({ code: text(), codeVerifier: text(128) });
const SIGNS = new Input({ code: spareText(), codeVerifier: spareText(), redirectUri: spareText() });
const OTHERS = new Input(
  { token: spareText() },
  { token: ['idToken', 'identityToken', 'accessToken', 'authorizationCode', 'serverAuthCode'] },
);

interface Sealed {
  proof: Proof;
  codeChallenge: string;
  expiresAt: number;
}

/** A code is the verified identity itself, sealed. Nothing about the person is stored until it is redeemed. */
@Injectable()
export class OneTimeCodes {
  constructor(@Inject(Keyring) private readonly keyring: Keyring) {}

  issue(proof: Proof, codeChallenge: string): string {
    const sealed: Sealed = { proof, codeChallenge, expiresAt: Date.now() + LIFETIME };
    const code = this.keyring.seal('redirect-code', sealed);
    if (code.length <= LONGEST || !proof.profile) return code;
    logger.warn(
      `A profile from ${proof.identity.provider} is too large for a redirect, so the hooks do not get it.`,
    );
    return this.issue({ ...proof, profile: undefined }, codeChallenge);
  }

  /** Whether a body has a code of ours, or means to. A provider's own comes with its redirect URI. */
  isIn(body: unknown): boolean {
    const { code, codeVerifier, redirectUri } = SIGNS.read(body);
    if (code !== undefined && this.keyring.open('redirect-code', code)) return true;
    return codeVerifier !== undefined && (redirectUri ?? OTHERS.read(body).token) === undefined;
  }

  /** The proof in a body's code, which the write that uses it spends. Call it inside `redeeming`. */
  open(body: unknown, only?: Provider): Proof {
    const { code, codeVerifier } = CODE_EXCHANGE.read(body);
    const sealed = this.keyring.open('redirect-code', code) as Sealed | undefined;
    if (!sealed) throw invalid('The code is not one of ours.');
    const { proof, codeChallenge, expiresAt } = sealed;
    if (Date.now() >= expiresAt) throw invalid('The code is more than 60 s old.');
    if (!secretsEqual(sha256(codeVerifier, 'base64url'), codeChallenge)) {
      throw invalid("codeChallenge was not this codeVerifier's SHA-256 in base64url.");
    }
    if (only && only !== proof.identity.provider) throw invalid("The code is another provider's.");
    return { ...proof, singleUse: [...proof.singleUse, singleUse('code', code, expiresAt)] };
  }

  /** The client sent a code and no token, so a replay is told in those terms. */
  async redeeming<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      const isSpent = error instanceof AuthError && error.code === 'token_replayed';
      throw isSpent ? invalid('The code was already used.') : error;
    }
  }
}

function invalid(hint: string): AuthError {
  return new AuthError('code_invalid', { hint });
}
