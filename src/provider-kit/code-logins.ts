import { sha256 } from '../core/digest.js';
import { singleUse } from '../core/single-use.js';
import { MINUTE } from '../core/time.js';
import type { SigningKeys } from '../id-tokens/signing-keys.js';
import type { Attestation, Credential } from './login-provider.js';
import { type Bought, KEPT_FOR, SpentCodes } from './spent-codes.js';

export interface CodeSteps<Tokens> {
  /** The keys that `prove` is sure to need. The code is not sent until they are here. */
  keys?: SigningKeys;
  /** Spends the code and does nothing after that. What it gives must survive as JSON. */
  exchange(): Promise<Tokens>;
  /** Runs for every try of the login. */
  prove(tokens: Tokens): Promise<Attestation>;
}

/**
 * Logins with an authorization code alone. This process keeps what the code bought, so a login that
 * meets an outage or a hook's refusal can be sent again, as one with a token can.
 */
export class CodeLogins {
  private readonly spent = new SpentCodes();
  private readonly underway = new Map<string, Promise<Bought<unknown>>>();

  async attest<Tokens>(
    provider: string,
    credential: Credential,
    steps: CodeSteps<Tokens>,
  ): Promise<Attestation> {
    const { authorizationCode, redirectUri, codeVerifier, nonce, state } = credential;
    // With everything that the first request had to prove.
    const proved = [provider, authorizationCode, redirectUri, codeVerifier, nonce, state];
    const key = sha256(JSON.stringify(proved), 'base64url');
    const { at, tokens } = this.spent.find<Tokens>(key) ?? (await this.buyOnce(key, steps));
    const attested = await steps.prove(tokens);
    const use = singleUse('code', key, at + KEPT_FOR + MINUTE);
    return { ...attested, singleUse: [...(attested.singleUse ?? []), use] };
  }

  private buyOnce<Tokens>(key: string, steps: CodeSteps<Tokens>): Promise<Bought<Tokens>> {
    const buying =
      this.underway.get(key) ?? this.buy(key, steps).finally(() => this.underway.delete(key));
    this.underway.set(key, buying);
    return buying as Promise<Bought<Tokens>>;
  }

  private async buy<Tokens>(key: string, steps: CodeSteps<Tokens>): Promise<Bought<Tokens>> {
    await steps.keys?.ready();
    const tokens = await steps.exchange();
    const bought = { at: Date.now(), tokens };
    this.spent.keep(key, bought);
    return bought;
  }
}
