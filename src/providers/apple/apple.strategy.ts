import { Injectable } from '@nestjs/common';
import type { NoncePolicy } from '../../core/settings.js';
import type { SingleUse } from '../../core/single-use.js';
import {
  checkAudience,
  checkExpiry,
  checkIssuer,
  checkLoginKind,
} from '../../id-tokens/claim-checks.js';
import { checkSignature } from '../../id-tokens/jws.js';
import type { Nonces } from '../../id-tokens/nonces.js';
import type { LoginClaims, TokenVerifier } from '../../id-tokens/token-verifier.js';
import { credentialStrategy } from '../../provider-kit/credential.strategy.js';

/**
 * The Passport strategy `apple`. To customise it, provide a subclass with its own `validate`, which
 * runs once the token has been verified: `await super.validate(request)` gives the identity.
 */
@Injectable()
export class AppleStrategy extends credentialStrategy('apple', 'apple') {
  /**
   * How an Apple identity token is verified, whichever way it comes in. Each step throws an
   * `AuthError` of its own. The token is then spent by the write that signs the person in.
   * @internal
   */
  static async verify(
    token: string,
    nonce: { sent: string | undefined; policy: NoncePolicy },
    { tokens, nonces }: { tokens: TokenVerifier; nonces: Nonces },
  ): Promise<{ claims: LoginClaims; nonceUses: SingleUse[] }> {
    const { keys, expected } = tokens;

    // RS256 alone, and no key but one that Apple publishes.
    const header = tokens.readHeader(token);
    const key = await keys.getSigningKey(header); // jwks-rsa
    const claims = checkSignature(token, key); // jsonwebtoken

    checkIssuer(claims, expected, header);
    checkAudience(claims, expected, header);
    // Apple signs its notifications with the same keys, issuer and audience.
    checkLoginKind(claims, expected, header);
    checkExpiry(claims, expected, header);
    const nonceUses = nonces.check(nonce.policy, claims.nonce, nonce.sent);

    return { claims: claims as LoginClaims, nonceUses };
  }
}
