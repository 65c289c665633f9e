import { AuthError } from '../../core/auth-error.js';
import { invalidRequest } from '../../requests/input.js';
import { notEnabled } from '../../core/not-enabled.js';
import { field, type ProviderAnswer } from '../../outbound/provider-http.js';
import { logger, quote, reasonOf } from '../../core/report.js';
import { type NoncePolicy, publicUrlOf } from '../../core/settings.js';
import { singleUse } from '../../core/single-use.js';
import { DAY, SECOND } from '../../core/time.js';
import { textOf } from '../../core/values.js';
import { authTimeOf } from '../../id-tokens/auth-time.js';
import { tokenUse, type TokenVerifier } from '../../id-tokens/token-verifier.js';
import { bearerFor, couldBeToken, differentSubjects } from '../../provider-kit/access-token.js';
import { CodeFlow, refuseRedirectFlow } from '../../provider-kit/code-flow.js';
import type { Checkup, FullProvider } from '../../provider-kit/full-provider.js';
import type {
  Attestation,
  Credential,
  GrantSupport,
  RedirectSupport,
} from '../../provider-kit/login-provider.js';
import { withPrompts } from '../../provider-kit/prompts.js';
import type { ProviderContext } from '../../provider-kit/provider-context.js';
import { withSentName } from '../../provider-kit/sent-name.js';
import { readTokenOrCode } from '../../provider-kit/token-or-code.js';
import type { SingleUse } from '../../storage/records.js';
import { kakaoCheckup } from './kakao-checkup.js';
import { identityFromToken, identityFromUser } from './kakao-identity.js';
import type { KakaoSettings } from './kakao-settings.js';
import { KakaoApi } from './kakao.api.js';

const PROMPTS = ['login', 'none', 'create', 'select_account'];

export class KakaoProvider implements FullProvider {
  readonly missingSetting: string | undefined;
  readonly audiences: readonly string[];
  readonly baseUrl: string | undefined;
  readonly noncePolicy: NoncePolicy;
  readonly tokens: TokenVerifier;
  readonly redirect: RedirectSupport;
  readonly grants: GrantSupport | undefined;
  private readonly api: KakaoApi;

  constructor(
    private readonly context: ProviderContext,
    readonly settings: KakaoSettings,
  ) {
    const { appId, appKeys, clientSecret, adminKey, scopes, baseUrl } = settings;
    this.audiences = appId ? [appId, ...appKeys] : appKeys;
    this.missingSetting = this.audiences.length > 0 ? undefined : 'KAKAO_APP_ID or KAKAO_APP_KEYS';
    this.baseUrl = baseUrl;
    this.noncePolicy = settings.nonce;
    this.api = new KakaoApi(settings, context.http);
    this.tokens = context.verifier(this.api.url('keys'), {
      issuers: ['https://kauth.kakao.com'],
      audiences: appKeys,
      explainAudience: () => "If that is one of your app's keys, add it to KAKAO_APP_KEYS.",
    });
    const flow = new CodeFlow(context.http, {
      missingSetting: appKeys.length > 0 ? undefined : 'KAKAO_APP_KEYS',
      authorizeUrl: this.api.url('authorize'),
      tokenUrl: this.api.url('token'),
      clientId: appKeys[0],
      clientSecret,
      // Asking for an email fails unless the app is a Biz app, so nothing is asked by default.
      scope: scopes.join(',') || undefined,
      prove: (tokens, nonce) =>
        // State and PKCE bind the flow when there is no ID token to carry the nonce.
        this.proveExchanged(tokens, nonce, textOf(tokens.body.id_token) ? 'hashed' : 'optional'),
    });
    this.redirect = withPrompts(flow, PROMPTS, ',');
    this.grants = adminKey
      ? { canRevoke: () => true, revoke: (subject) => this.api.unlink(adminKey, subject) }
      : undefined;
  }

  async prove(body: unknown): Promise<Attestation> {
    const credential = readTokenOrCode(body);
    return withSentName(await this.attest(credential), credential);
  }

  private async attest(credential: Credential): Promise<Attestation> {
    const { idToken, accessToken, authorizationCode: code, nonce } = credential;
    if (idToken !== undefined && this.settings.appKeys.length > 0) {
      return { ...(await this.proveIdToken(idToken, nonce, this.settings.nonce)), accessToken };
    }
    // The SDKs send both tokens, so an app that admits only access tokens is served by that one.
    if (accessToken !== undefined) {
      return { ...(await this.proveAccessToken(accessToken)), accessToken };
    }
    if (code === undefined || this.settings.appKeys.length === 0) {
      throw notEnabled('A Kakao ID token or code', 'KAKAO_APP_KEYS');
    }
    return this.proveCode(code, credential);
  }

  /** Kakao unlinks people whose information nobody asked for within a day of their first login. */
  readonly greeting: FullProvider['greeting'] = {
    isOwed: ({ accessToken = '', profile }) =>
      couldBeToken(accessToken) && profile?.id === undefined,
    send: (accessToken) => this.api.user(bearerFor(accessToken, 'optional')),
  };

  checkup(): Checkup {
    return kakaoCheckup(this.settings, this.context.settings, this.api);
  }

  private async proveIdToken(
    token: string,
    nonce: string | undefined,
    policy: NoncePolicy,
  ): Promise<Attestation> {
    const claims = await this.tokens.verifyLogin(token);
    const uses = this.context.nonces.check(policy, claims.nonce, nonce);
    if (this.settings.singleUse) uses.push(tokenUse(token, claims));
    const attested = proof(identityFromToken(claims), claims.iat * SECOND, uses);
    attested.authenticatedAt = authTimeOf(claims);
    return attested;
  }

  /** The user endpoint answers for any app's token, so the token's app is asked for first. */
  private async proveAccessToken(accessToken: string | undefined): Promise<Attestation> {
    const bearer = bearerFor(accessToken, this.settings.nonce);
    if (!this.settings.appId) throw notEnabled('A Kakao access token', 'KAKAO_APP_ID');
    const { id, appId } = await this.api.tokenInfo(bearer);
    if (appId !== this.settings.appId) {
      throw new AuthError('audience_mismatch', {
        hint: `The access token was issued to app ${quote(appId)}. If that is yours, set KAKAO_APP_ID to it.`,
      });
    }
    const user = await this.api.user(bearer);
    if (user.id !== id) throw differentSubjects('Kakao');
    // An access token lasts 12 hours at most.
    const uses = this.settings.singleUse ? [singleUse('token', bearer, Date.now() + DAY)] : [];
    return proof(identityFromUser(user, appId), Date.now(), uses);
  }

  private async proveCode(code: string, credential: Credential): Promise<Attestation> {
    const callback = publicUrlOf(this.context.settings, 'kakao/callback');
    const { redirectUri = callback } = credential;
    if (!redirectUri) throw invalidRequest('redirectUri is required: the one that got the code.');
    // An app without OpenID Connect needs no keys, and must not wait for them.
    const { nonce: policy, scopes } = this.settings;
    const expectsIdToken = policy !== 'optional' || credential.nonce || scopes.includes('openid');
    return this.context.codeLogins.attest('kakao', credential, {
      keys: expectsIdToken ? this.tokens.keys : undefined,
      exchange: () => this.api.exchange(code, redirectUri, credential.codeVerifier),
      prove: async (tokens) => {
        if (redirectUri === callback) refuseRedirectFlow(tokens, credential.nonce);
        return this.proveExchanged(tokens, credential.nonce, policy);
      },
    });
  }

  /** The access token is this app's, as we fetched it. Without OpenID Connect it comes alone. */
  private async proveExchanged(
    tokens: ProviderAnswer,
    nonce: string | undefined,
    policy: NoncePolicy,
  ): Promise<Attestation> {
    const accessToken = field(tokens, 'access_token');
    const idToken = textOf(tokens.body.id_token);
    if (!idToken) {
      const user = await this.api.user(bearerFor(accessToken, policy));
      const identity = identityFromUser(user, this.settings.appKeys[0] ?? '');
      return { ...proof(identity, Date.now(), []), accessToken };
    }
    const attested = await this.proveIdToken(idToken, nonce, policy);
    return { ...attested, accessToken, profile: await this.fullerProfile(attested, accessToken) };
  }

  /** An ID token has no gender or birthday. It has proved the person, so the login does without. */
  private async fullerProfile(
    { subject, profile }: Attestation,
    accessToken: string,
  ): Promise<Attestation['profile']> {
    try {
      const user = await this.api.user(bearerFor(accessToken, 'optional'));
      if (user.id !== subject) throw differentSubjects('Kakao');
      return user;
    } catch (error) {
      logger.warn(`Hooks get only the claims of Kakao's ID token. ${reasonOf(error)}`);
      return profile;
    }
  }
}

/** Kakao's way of saying that an address has passed to another account is to stop giving it. */
function proof(identity: Attestation, vouchedAt: number, uses: SingleUse[]): Attestation {
  return { ...identity, vouchedAt, singleUse: uses, emailLapsed: identity.email === null };
}
