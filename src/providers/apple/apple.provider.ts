import { invalidRequest } from '../../requests/input.js';
import { type NoncePolicy, publicUrlOf } from '../../core/settings.js';
import { SECOND } from '../../core/time.js';
import { detached } from '../../core/values.js';
import type { Nonces } from '../../id-tokens/nonces.js';
import { tokenUse, type TokenVerifier } from '../../id-tokens/token-verifier.js';
import type { Checkup, FreshCredential, FullProvider } from '../../provider-kit/full-provider.js';
import type { Attestation, Authorization } from '../../provider-kit/login-provider.js';
import type { ProviderContext } from '../../provider-kit/provider-context.js';
import { appleCheckup, EXPO_GO } from './apple-checkup.js';
import { APPLE_FIELDS } from './apple-credential.js';
import { AppleGrants } from './apple-grants.js';
import { appleIdentity } from './apple-identity.js';
import { AppleRedirect } from './apple-redirect.js';
import type { AppleSettings } from './apple-settings.js';
import { APPLE_ORIGIN, AppleApi } from './apple.api.js';
import { AppleStrategy } from './apple.strategy.js';

/** Apple's discovery document has named the second. Both are Apple's, and the keys are the same. */
const ISSUERS = [APPLE_ORIGIN, 'https://account.apple.com'];

type Credential = ReturnType<typeof APPLE_FIELDS.read>;

export class AppleProvider implements FullProvider {
  readonly missingSetting: string | undefined;
  readonly audiences: readonly string[];
  readonly baseUrl: string | undefined;
  readonly noncePolicy: NoncePolicy;
  readonly nonces: Nonces;
  readonly api: AppleApi;
  readonly tokens: TokenVerifier;
  readonly redirect: AppleRedirect;
  readonly grants: AppleGrants;

  constructor(
    private readonly context: ProviderContext,
    readonly settings: AppleSettings,
  ) {
    ({ audiences: this.audiences, baseUrl: this.baseUrl, nonce: this.noncePolicy } = settings);
    this.missingSetting = settings.audiences.length > 0 ? undefined : 'APPLE_CLIENT_IDS';
    this.nonces = context.nonces;
    this.api = new AppleApi(settings, context.http);
    this.tokens = context.verifier(this.api.url('/auth/keys'), {
      issuers: ISSUERS,
      audiences: settings.audiences,
      explainAudience,
    });
    this.redirect = new AppleRedirect(settings, this.api, (credential, policy) =>
      this.attest(credential.identityToken, credential, policy),
    );
    this.grants = new AppleGrants(settings, this.api, this.tokens);
  }

  get problem(): string | undefined {
    return this.api.problem;
  }

  async prove(body: unknown): Promise<Attestation> {
    const credential = APPLE_FIELDS.read(body, ['identityToken', 'authorizationCode']);
    const { identityToken } = credential;
    if (identityToken) return this.attest(identityToken, credential, this.noncePolicy);
    if (!this.settings.key) {
      throw invalidRequest('identityToken is required. This server cannot exchange a code alone.');
    }
    return this.context.codeLogins.attest('apple', credential, {
      keys: this.tokens.keys,
      exchange: () => this.grants.exchangeAny(this.guesses(credential)),
      prove: async ({ idToken, accessToken, grant }) => {
        const rest = { ...credential, authorizationCode: undefined };
        return { ...(await this.attest(idToken, rest, this.noncePolicy)), accessToken, grant };
      },
    });
  }

  async freshCredential(body: unknown): Promise<FreshCredential | undefined> {
    const credential = APPLE_FIELDS.read(body);
    const { identityToken, authorizationCode } = credential;
    if (!identityToken) {
      if (!authorizationCode) return undefined;
      return { subject: undefined, singleUse: [], authorizations: this.guesses(credential) };
    }
    const { subject, singleUse = [], authorization } = await this.prove(body);
    return { subject, singleUse, authorizations: authorization ? [authorization] : [] };
  }

  checkup(): Checkup {
    return appleCheckup(this.settings, this.context.settings, this.api, (authorizationCode) =>
      this.grants.exchangeAny(this.guesses({ authorizationCode })),
    );
  }

  /** Apple wants the redirect URI with a web code, and refuses a native code that has one. */
  private authorizationFor(clientId: string, code: string, redirectUri?: string): Authorization {
    const { servicesId, androidPackage } = this.settings;
    if (clientId !== servicesId) return { code, clientId };
    const path = androidPackage ? 'apple/android/callback' : 'apple/callback';
    return { code, clientId, redirectUri: redirectUri ?? publicUrlOf(this.context.settings, path) };
  }

  /** A code alone does not say which client it was issued to, unless the request does. */
  private guesses({ authorizationCode = '', clientId, redirectUri }: Credential): Authorization[] {
    const likely = clientId ?? (redirectUri && this.settings.servicesId);
    return this.audiences
      .toSorted((a, b) => Number(b === likely) - Number(a === likely))
      .map((id) => this.authorizationFor(id, authorizationCode, redirectUri));
  }

  private async attest(
    token: string,
    credential: Credential,
    policy: NoncePolicy,
  ): Promise<Attestation> {
    const { authorizationCode: code, nonce: sent, redirectUri } = credential;
    const { claims, nonceUses } = await AppleStrategy.verify(token, { sent, policy }, this);
    const attested = appleIdentity(claims, credential);
    attested.vouchedAt = claims.iat * SECOND;
    attested.singleUse = [tokenUse(token, claims), ...nonceUses];
    if (code && this.settings.key) {
      attested.authorization = this.authorizationFor(
        attested.audience,
        detached(code),
        redirectUri,
      );
    }
    return attested;
  }
}

function explainAudience(audience: unknown): string {
  return audience === EXPO_GO
    ? 'That is Expo Go, which every Expo project shares. Use a development build, or list it in ' +
        'APPLE_CLIENT_IDS on a development server only.'
    : 'If that app is yours, add its bundle id to APPLE_CLIENT_IDS, or set APPLE_SERVICES_ID for the web and Android. Notifications name the primary App ID.';
}
