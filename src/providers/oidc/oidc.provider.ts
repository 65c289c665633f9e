import { AuthError } from '../../core/auth-error.js';
import { Input, text } from '../../requests/input.js';
import { notEnabled } from '../../core/not-enabled.js';
import { type ProviderAnswer, unexpected } from '../../outbound/provider-http.js';
import { quote } from '../../core/report.js';
import { type NoncePolicy, publicUrlOf } from '../../core/settings.js';
import { textOf } from '../../core/values.js';
import { tokenUse, type TokenVerifier } from '../../id-tokens/token-verifier.js';
import { SecretPlacement } from '../../provider-kit/client-secret.js';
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
import { Discovery } from './discovery.js';
import { oidcCheckup } from './oidc-checkup.js';
import { oidcIdentity, unBackDated } from './oidc-identity.js';
import { type OidcSettings, variableOf } from './oidc-settings.js';
import { verifierFor } from './oidc-tokens.js';
import { isIssuer } from './tenants.js';
import { userInfo } from './user-info.js';

const CALLBACK = new Input({ iss: text(2048).optional() });
const PROMPTS = ['none', 'login', 'consent', 'select_account'];
const DEFAULT_SCOPES = ['email', 'profile'];

export class OidcProvider implements FullProvider {
  readonly audiences: readonly string[];
  readonly noncePolicy: NoncePolicy;
  readonly tokens: TokenVerifier;
  private readonly discovery: Discovery;
  private readonly secretPlacement = new SecretPlacement();
  /** The client that codes and grants belong to. */
  private readonly clientId: string;

  readonly redirect: RedirectSupport = withPrompts(
    {
      authorizeUrl: async (attempt, state) => (await this.codeFlow()).authorizeUrl(attempt, state),
      finish: async (attempt, answer) => {
        await this.checkSender(answer);
        return (await this.codeFlow()).finish(attempt, answer);
      },
    },
    PROMPTS,
    ' ',
  );

  readonly grants: GrantSupport = {
    canRevoke: (grant) => grant[this.clientId] !== undefined,
    revoke: (_subject, grant) => this.revoke(grant[this.clientId]),
  };

  constructor(
    private readonly context: ProviderContext,
    private readonly name: string,
    private readonly settings: OidcSettings,
  ) {
    this.audiences = settings.clientIds;
    this.clientId = settings.clientIds[0] ?? '';
    this.noncePolicy = settings.nonce;
    this.discovery = new Discovery(settings, context.http, context.background);
    this.tokens = verifierFor(context, name, settings, this.discovery);
  }

  async prove(body: unknown): Promise<Attestation> {
    const credential = this.context.readCredential(body, ['idToken', 'authorizationCode']);
    const { idToken, authorizationCode = '', redirectUri, codeVerifier } = credential;
    if (idToken !== undefined) return this.proveIdToken(idToken, credential, this.noncePolicy);
    if (this.settings.clientSecret === undefined) {
      throw new AuthError('invalid_request', {
        message: 'idToken is required. This server cannot exchange a code alone.',
        hint: `A login with a code alone needs ${variableOf(this.name, 'clientSecret')}.`,
      });
    }
    // Here the redirect URI and the verifier are the client's, and so is a fault in them.
    const flow = await this.codeFlow(['invalid_request']);
    return this.context.codeLogins.attest(this.name, credential, {
      keys: this.tokens.keys,
      exchange: () => flow.exchange(authorizationCode, redirectUri, codeVerifier),
      prove: async (tokens) => {
        // A provider may take a redirect URI that is left out for the only one that it knows.
        const callback = publicUrlOf(this.context.settings, `${this.name}/callback`);
        if (callback && (redirectUri ?? callback) === callback)
          refuseRedirectFlow(tokens, credential.nonce);
        return this.proveExchanged(tokens, credential, this.noncePolicy);
      },
    });
  }

  checkup(): Checkup {
    return oidcCheckup(this.name, this.settings, this.discovery);
  }

  private async proveIdToken(
    token: string,
    sent: Credential,
    policy: NoncePolicy,
  ): Promise<Attestation> {
    const claims = await this.tokens.verifyLogin(token);
    const uses = this.context.nonces.check(policy, claims.nonce, sent.nonce);
    if (this.settings.singleUse) uses.push(tokenUse(token, claims));
    // By the standard, a token that came with an access token need not hold the profile.
    const { accessToken } = sent;
    const { userInfoUrl: url } = await this.discovery.metadata();
    const info =
      accessToken && url && !textOf(claims.email)
        ? await userInfo({ http: this.context.http, tokens: this.tokens, url }, accessToken, claims)
        : {};
    return { ...oidcIdentity(this.settings, claims, info, sent), singleUse: uses, accessToken };
  }

  private async proveExchanged(
    tokens: ProviderAnswer,
    sent: Credential,
    policy: NoncePolicy,
  ): Promise<Attestation> {
    const idToken = textOf(tokens.body.id_token);
    // Azure AD B2C gives none unless an API's scope was asked for.
    const accessToken = textOf(tokens.body.access_token);
    if (idToken === undefined) {
      throw new AuthError('token_rejected', {
        hint: 'The code gave no ID token. Ask for the openid scope.',
      });
    }
    const attested = await this.proveIdToken(idToken, { ...sent, accessToken }, policy);
    const refreshToken = textOf(tokens.body.refresh_token);
    const { revokeUrl } = await this.discovery.metadata();
    const grant = refreshToken && revokeUrl ? { [this.clientId]: refreshToken } : undefined;
    // We saw this token made, whoever the provider is.
    const { vouchedAt = Date.now(), authenticatedAt = unBackDated(vouchedAt) } = attested;
    return { ...attested, grant, authenticatedAt };
  }

  /** RFC 9207: the code of another provider must not be sent to this one's token endpoint. */
  private async checkSender(answer: unknown): Promise<void> {
    const { iss } = CALLBACK.read(answer);
    const { namesItself } = await this.discovery.metadata();
    if (iss === undefined ? !namesItself : isIssuer(this.settings.issuer, iss)) return;
    throw new AuthError('issuer_mismatch', {
      hint: `The callback's iss is ${quote(iss)}, not ${this.settings.issuer}.`,
    });
  }

  private async revoke(token: string | undefined): Promise<void> {
    const { revokeUrl } = await this.discovery.metadata();
    if (revokeUrl === undefined)
      throw new Error(`${this.name} no longer has a revocation_endpoint.`);
    const flow = await this.codeFlow();
    const answer = await flow.post(revokeUrl, { token, token_type_hint: 'refresh_token' });
    if (answer.status >= 300) throw unexpected(answer, quote(answer.body.error));
  }

  private async codeFlow(refusals?: string[]): Promise<CodeFlow> {
    const { authorizeUrl, tokenUrl, secretPlaces } = await this.discovery.metadata();
    if (!authorizeUrl || !tokenUrl) {
      throw notEnabled(
        `A code of ${this.name}`,
        'a provider with authorization and token endpoints',
      );
    }
    const { clientSecret, scopes } = this.settings;
    return new CodeFlow(this.context.http, {
      missingSetting: undefined,
      authorizeUrl,
      tokenUrl,
      clientId: this.clientId,
      clientSecret,
      placeSecret: (post) => this.secretPlacement.send(secretPlaces, post),
      refusals,
      scope: [...new Set(['openid', ...(scopes.length > 0 ? scopes : DEFAULT_SCOPES)])].join(' '),
      prove: (tokens, nonce) => this.proveExchanged(tokens, { nonce }, 'hashed'),
    });
  }
}
