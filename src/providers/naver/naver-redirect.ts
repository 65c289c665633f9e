import { AuthError } from '../../core/auth-error.js';
import { sha256 } from '../../core/digest.js';
import { withQuery } from '../../core/urls.js';
import { claimedNonce } from '../../id-tokens/nonces.js';
import type {
  Attestation,
  RedirectAttempt,
  RedirectSupport,
} from '../../provider-kit/login-provider.js';
import { Input, text } from '../../requests/input.js';
import type { NaverApi, NaverTokens } from './naver.api.js';

const CALLBACK = new Input({ code: text(), state: text() });
/** OpenID's `prompt` as NAVER's `auth_type`, which takes one value. The stricter comes first. */
const AUTH_TYPES = new Map([
  ['login', 'reauthenticate'],
  ['consent', 'reprompt'],
]);

/** NAVER redeems a code under any state, so PKCE is what ties one to its flow. */
export class NaverRedirect implements RedirectSupport {
  readonly prompts = [...AUTH_TYPES.keys()];

  constructor(
    private readonly clientId: string,
    private readonly api: NaverApi,
    private readonly prove: (tokens: NaverTokens) => Promise<Attestation>,
  ) {}

  authorizeUrl({ redirectUri, nonce, verifier, prompt }: RedirectAttempt, state: string): string {
    return withQuery(this.api.url('authorize'), {
      response_type: 'code',
      client_id: this.clientId,
      redirect_uri: redirectUri,
      scope: 'openid',
      state,
      nonce: sha256(nonce, 'hex'),
      code_challenge: sha256(verifier, 'base64url'),
      code_challenge_method: 'S256',
      auth_type: [...AUTH_TYPES].find(([name]) => prompt?.includes(name))?.[1],
    });
  }

  async finish({ nonce, verifier }: RedirectAttempt, answer: unknown): Promise<Attestation> {
    const { code, state } = CALLBACK.read(answer);
    const tokens = await this.api.exchangeWithPkce(code, state, verifier);
    refuseOtherFlow(tokens, nonce);
    return this.prove(tokens);
  }
}

/** A second tie, should NAVER overlook the verifier. It documents no nonce, so none is demanded. */
function refuseOtherFlow({ idToken }: NaverTokens, nonce: string): void {
  const claim = claimedNonce(idToken);
  if (claim === undefined || claim === sha256(nonce, 'hex')) return;
  throw new AuthError('nonce_mismatch', { hint: "NAVER's code was issued to another flow." });
}
