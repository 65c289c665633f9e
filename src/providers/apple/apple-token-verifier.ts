import { Inject, Injectable } from '@nestjs/common';
import { invalidRequest, TOKEN_LIMIT } from '../../requests/input.js';
import type { VerifiedIdentity } from '../../core/verified-identity.js';
import { identityFrom } from '../../provider-kit/proof.js';
import { providerToken } from '../../provider-kit/providers.js';
import { appleIdentity } from './apple-identity.js';
import type { AppleProvider } from './apple.provider.js';
import { AppleStrategy } from './apple.strategy.js';

/** Apple's five checks on their own, for code that has a token and no HTTP request. */
@Injectable()
export class AppleTokenVerifier {
  /** @internal */
  constructor(@Inject(providerToken('apple')) private readonly apple: AppleProvider) {}

  /**
   * Checks the signature, issuer, audience, expiry and nonce, or throws an `AuthError`. It does not
   * spend the token, so it is no defence against replay: `AppleAuthGuard` and `AuthService` are.
   */
  async verify(token: string, options: { nonce?: string | null } = {}): Promise<VerifiedIdentity> {
    if (typeof token !== 'string' || token.length > TOKEN_LIMIT) {
      throw invalidRequest(`identityToken must be a string of up to ${TOKEN_LIMIT} characters.`);
    }
    const nonce = { sent: options.nonce || undefined, policy: this.apple.noncePolicy };
    const { claims } = await AppleStrategy.verify(token.trim(), nonce, this.apple);
    return identityFrom('apple', appleIdentity(claims, {}));
  }
}
