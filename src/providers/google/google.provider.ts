import { AuthError } from '../../core/auth-error.js';
import { invalidRequest } from '../../requests/input.js';
import type { ProviderAnswer } from '../../outbound/provider-http.js';
import { quote } from '../../core/report.js';
import type { NoncePolicy } from '../../core/settings.js';
import { singleUse } from '../../core/single-use.js';
import { DAY, SECOND } from '../../core/time.js';
import { textOf } from '../../core/values.js';
import { audienceOf, tokenUse, type TokenVerifier } from '../../id-tokens/token-verifier.js';
import { bearerFor, differentSubjects } from '../../provider-kit/access-token.js';
import { CodeFlow } from '../../provider-kit/code-flow.js';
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
import { googleCheckup } from './google-checkup.js';
import { googleIdentity, refuseServiceAccount } from './google-identity.js';
import type { GoogleSettings } from './google-settings.js';
import { GoogleApi } from './google.api.js';

const AUDIENCE_REMEDY = 'If that client is yours, add it to GOOGLE_CLIENT_IDS.';
const PROMPTS = ['none', 'consent', 'select_account'];

export class GoogleProvider implements FullProvider {
  readonly missingSetting: string | undefined;
  readonly audiences: readonly string[];
  readonly baseUrl: string | undefined;
  readonly noncePolicy: NoncePolicy;
  readonly tokens: TokenVerifier;
  readonly redirect: RedirectSupport;
  readonly grants: GrantSupport;
  private readonly api: GoogleApi;

  constructor(
    private readonly context: ProviderContext,
    readonly settings: GoogleSettings,
  ) {
    const { clientIds, clientSecret, baseUrl } = settings;
    this.missingSetting = clientIds.length > 0 ? undefined : 'GOOGLE_CLIENT_IDS';
    this.audiences = clientIds;
    this.baseUrl = baseUrl;
    this.noncePolicy = settings.nonce;
    this.api = new GoogleApi(settings, context.http);
    this.tokens = context.verifier(this.api.url('keys'), {
      issuers: ['https://accounts.google.com', 'accounts.google.com'],
      audiences: clientIds,
      explainAudience: () => AUDIENCE_REMEDY,
      checkRecipient: refuseServiceAccount,
    });
    const flow = new CodeFlow(context.http, {
      missingSetting: clientSecret ? undefined : 'GOOGLE_CLIENT_SECRET',
      authorizeUrl: this.api.url('authorize'),
      tokenUrl: this.api.url('token'),
      clientId: clientIds[0],
      clientSecret,
      scope: 'openid email profile',
      prove: (tokens, nonce) => this.proveExchanged(tokens, { nonce }, 'hashed'),
    });
    this.redirect = withPrompts(flow, PROMPTS, ' ');
    this.grants = {
      canRevoke: (grant) => Object.keys(grant).length > 0,
      revoke: async (_subject, grant) => {
        await Promise.all(Object.values(grant).map((token) => this.api.revoke(token)));
      },
    };
  }

  async prove(body: unknown): Promise<Attestation> {
    const credential = readTokenOrCode(body);
    return withSentName(await this.attest(credential), credential);
  }

  private async attest(credential: Credential): Promise<Attestation> {
    const { idToken, accessToken, authorizationCode: code, redirectUri, codeVerifier } = credential;
    if (idToken !== undefined) {
      return { ...(await this.proveIdToken(idToken, credential, this.noncePolicy)), accessToken };
    }
    // A code works once, and one that comes beside a token may be for the app to exchange.
    if (accessToken !== undefined || code === undefined) {
      return { ...(await this.proveAccessToken(credential)), accessToken };
    }
    if (!this.settings.clientSecret) {
      throw invalidRequest(
        'idToken or accessToken is required. This server cannot exchange a code alone.',
      );
    }
    return this.context.codeLogins.attest('google', credential, {
      keys: this.tokens.keys,
      exchange: () => this.api.exchange(code, redirectUri, codeVerifier),
      prove: (tokens) => this.proveExchanged(tokens, credential, this.noncePolicy),
    });
  }

  checkup(): Checkup {
    return googleCheckup(this.settings, this.context.settings, this.api);
  }

  /** Google adds a refresh token only for offline access, and only at the first consent. */
  private async proveExchanged(
    tokens: ProviderAnswer,
    credential: Credential,
    policy: NoncePolicy,
  ): Promise<Attestation> {
    const accessToken = textOf(tokens.body.access_token);
    const idToken = textOf(tokens.body.id_token);
    if (!idToken) throw namesNobody('code');
    const attested = await this.proveIdToken(idToken, credential, policy);
    const refreshToken = textOf(tokens.body.refresh_token);
    const grant = refreshToken ? { [attested.audience]: refreshToken } : undefined;
    return { ...attested, accessToken, grant };
  }

  private async proveIdToken(
    token: string,
    { nonce }: Credential,
    policy: NoncePolicy,
  ): Promise<Attestation> {
    const claims = await this.tokens.verifyLogin(token);
    const uses = this.context.nonces.check(policy, claims.nonce, nonce);
    if (this.settings.singleUse) uses.push(tokenUse(token, claims));
    const identity = googleIdentity(claims, audienceOf(claims));
    return { ...identity, vouchedAt: claims.iat * SECOND, singleUse: uses };
  }

  /** The userinfo endpoint answers for any app's token, so `tokeninfo` is asked first. */
  private async proveAccessToken({ accessToken }: Credential): Promise<Attestation> {
    const bearer = bearerFor(accessToken, this.settings.nonce);
    const info = await this.api.tokenInfo(bearer);
    if (!this.settings.clientIds.includes(info.aud)) {
      throw new AuthError('audience_mismatch', {
        hint: `The access token's audience is ${quote(info.aud)}. ${AUDIENCE_REMEDY}`,
      });
    }
    refuseServiceAccount(info);
    if (info.sub === undefined) throw namesNobody('access token');
    const profile = await this.api.userInfo(bearer);
    if (profile.sub !== info.sub) throw differentSubjects('Google');
    const email = profile.email ? {} : { email: info.email, email_verified: info.email_verified };
    return {
      ...googleIdentity({ ...profile, ...email }, info.aud),
      // A person's access token lasts an hour.
      singleUse: this.settings.singleUse ? [singleUse('token', bearer, Date.now() + DAY)] : [],
    };
  }
}

function namesNobody(credential: string): AuthError {
  return new AuthError('token_rejected', {
    hint: `The ${credential} names nobody. Ask Google for the openid, email or profile scope.`,
  });
}
