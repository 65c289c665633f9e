import { AuthError, isOutage } from '../../core/auth-error.js';
import { sha256 } from '../../core/digest.js';
import type { TokenVerifier } from '../../id-tokens/token-verifier.js';
import type { Authorization, Grant, GrantSupport } from '../../provider-kit/login-provider.js';
import { SpentCodes } from '../../provider-kit/spent-codes.js';
import type { AppleSettings } from './apple-settings.js';
import { type AppleApi, AppleRefusal, type AppleTokens } from './apple.api.js';

export class AppleGrants implements GrantSupport {
  readonly redeem: GrantSupport['redeem'];
  private readonly unverified = new SpentCodes();

  constructor(
    private readonly settings: AppleSettings,
    private readonly api: AppleApi,
    private readonly tokens: TokenVerifier,
  ) {
    this.redeem = settings.key && ((subject, authorization) => this.buy(subject, authorization));
  }

  private async buy(subject: string, authorization: Authorization): Promise<Grant> {
    await this.tokens.keys.ready();
    const key = sha256(`${authorization.clientId} ${authorization.code}`, 'base64url');
    const tokens =
      this.unverified.find<AppleTokens>(key)?.tokens ?? (await this.api.exchange(authorization));
    const { sub } = await this.tokens.verifyLogin(tokens.idToken).catch((error: unknown) => {
      // Apple signed with a new key while its keys are away. The next try cannot use the code.
      if (isOutage(error)) this.unverified.keep(key, { at: Date.now(), tokens });
      throw error;
    });
    // Otherwise somebody could store another person's grant, and have us revoke it.
    if (sub !== subject) {
      throw new AuthError('code_invalid', {
        hint: 'The authorization code belongs to another subject than the identity.',
      });
    }
    return { [authorization.clientId]: tokens.refreshToken };
  }

  /** Exchanges a code under the first client id that Apple honours it for. */
  async exchangeAny(
    guesses: Authorization[],
  ): Promise<{ idToken: string; accessToken: string | undefined; grant: Grant }> {
    const refusals: AppleRefusal[] = [];
    for (const guess of guesses) {
      try {
        const { refreshToken, ...tokens } = await this.api.exchange(guess);
        return { ...tokens, grant: { [guess.clientId]: refreshToken } };
      } catch (error) {
        if (!(error instanceof AppleRefusal)) throw error;
        refusals.push(error);
      }
    }
    // A fault of our key is no fault of the person's.
    throw (
      refusals.find(({ code }) => code === 'provider_unavailable') ??
      refusals[0] ??
      new AuthError('token_rejected')
    );
  }

  canRevoke(grant: Grant): boolean {
    return this.settings.key !== undefined && Object.keys(grant).length > 0;
  }

  async revoke(_subject: string, grant: Grant): Promise<void> {
    await Promise.all(
      Object.entries(grant).map(([clientId, token]) => this.api.revoke(clientId, token)),
    );
  }
}
