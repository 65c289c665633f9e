import { AuthError } from '../../core/auth-error.js';
import { randomText } from '../../core/digest.js';
import { nameText, pictureOf } from '../../core/profile.js';
import { quote, reasonOf } from '../../core/report.js';
import { textOf } from '../../core/values.js';
import { bearerFor } from '../../provider-kit/access-token.js';
import { warnings } from '../../provider-kit/checkup.js';
import type { Checkup, Finding, FullProvider } from '../../provider-kit/full-provider.js';
import type {
  Attestation,
  Credential,
  GrantSupport,
  RedirectSupport,
} from '../../provider-kit/login-provider.js';
import type { ProviderContext } from '../../provider-kit/provider-context.js';
import { withSentName } from '../../provider-kit/sent-name.js';
import { NaverRedirect } from './naver-redirect.js';
import type { NaverSettings } from './naver-settings.js';
import { NaverApi, type NaverTokens } from './naver.api.js';

export class NaverProvider implements FullProvider {
  readonly audiences: readonly string[];
  readonly baseUrl: string | undefined;
  readonly redirect: RedirectSupport;
  private readonly api: NaverApi;

  readonly grants: GrantSupport = {
    canRevoke: (grant) => grant[this.settings.clientId] !== undefined,
    revoke: (_subject, grant) => this.api.revoke(grant[this.settings.clientId] ?? ''),
  };

  constructor(
    private readonly context: ProviderContext,
    readonly settings: NaverSettings,
  ) {
    this.audiences = [settings.clientId];
    this.baseUrl = settings.baseUrl;
    this.api = new NaverApi(settings, context.http);
    this.redirect = new NaverRedirect(settings.clientId, this.api, (tokens) => this.attest(tokens));
  }

  /**
   * The profile endpoint answers for any app's token. So it is asked only with one that NAVER says
   * is ours, or that NAVER has just given us for our client id and secret.
   */
  async prove(body: unknown): Promise<Attestation> {
    const credential = this.context.readCredential(body, [
      'accessToken',
      'refreshToken',
      'authorizationCode',
    ]);
    return withSentName(await this.proveCredential(credential), credential);
  }

  private async proveCredential(credential: Credential): Promise<Attestation> {
    const { accessToken, refreshToken, authorizationCode } = credential;
    if (accessToken !== undefined && (await this.isOurs(accessToken, refreshToken))) {
      return this.attest({ accessToken, refreshToken });
    }
    if (refreshToken !== undefined) return this.proveRefreshToken(refreshToken);
    if (authorizationCode !== undefined) return this.proveCode(authorizationCode, credential);
    throw new AuthError('token_rejected', {
      hint: "NAVER did not say which app the access token is for. Send the SDK's refreshToken with it.",
    });
  }

  /** NAVER does not promise to refuse another app's, so it is asked whose the new access token is. */
  private async proveRefreshToken(refreshToken: string): Promise<Attestation> {
    const tokens = await this.api.refresh(refreshToken);
    const [client = this.settings.clientId, attested] = await Promise.all([
      this.api.clientOf(bearerFor(tokens.accessToken, 'optional')),
      this.attest(tokens),
    ]);
    if (client === this.settings.clientId) return attested;
    throw new AuthError('token_rejected', {
      hint: `The refresh token was issued to ${quote(client)}. If that is yours, set NAVER_CLIENT_ID to it.`,
    });
  }

  /** A code of the redirect flow would let a callback's URL sign in without the front end's verifier. */
  private async proveCode(code: string, credential: Credential): Promise<Attestation> {
    const { state } = credential;
    // Refused unspent, so that its own flow can still finish.
    if (state !== undefined && this.context.isOwnState(state)) throw notAPagesCode();
    return this.context.codeLogins.attest('naver', credential, {
      exchange: () => this.api.exchange(code, state),
      prove: async (tokens) => {
        // NAVER does not promise that its old endpoint refuses the new one's codes.
        if (tokens.idToken !== undefined) throw notAPagesCode();
        return this.attest(tokens);
      },
    });
  }

  checkup(): Checkup {
    return {
      advice: warnings([
        [
          this.settings.trustEmail,
          'NAVER_TRUST_EMAIL lets an address that NAVER does not vouch for open an existing account.',
        ],
      ]),
      probe: async () => [await this.checkSecret()],
      urls: [
        ['NAVER, callback URL', 'naver/callback'],
        ['NAVER, disconnect callback URL', 'naver/notifications'],
      ],
    };
  }

  /** False when NAVER does not say. It throws when the token is another app's. */
  private async isOurs(accessToken: string, refreshToken: string | undefined): Promise<boolean> {
    const client = await this.api
      .clientOf(bearerFor(accessToken, 'optional'))
      .catch((error: unknown) => {
        // Our refresh for an earlier try of this login may have ended the access token.
        const isDead = error instanceof AuthError && error.code === 'token_rejected';
        if (isDead && refreshToken !== undefined) return undefined;
        throw error;
      });
    if (client === undefined) return false;
    if (client === this.settings.clientId) return true;
    throw new AuthError('audience_mismatch', {
      hint: `The access token was issued to ${quote(client)}. If that is yours, set NAVER_CLIENT_ID to it.`,
    });
  }

  private async attest({ accessToken, refreshToken }: NaverTokens): Promise<Attestation> {
    const { clientId, trustEmail } = this.settings;
    const profile = await this.api.profile(bearerFor(accessToken, 'optional'));
    return {
      subject: profile.id,
      audience: clientId,
      // A contact address that its owner can edit, and that several accounts can share.
      email: textOf(profile.email),
      emailVerified: trustEmail,
      emailTrusted: trustEmail,
      name: nameText(profile.name) ?? nameText(profile.nickname),
      picture: pictureOf(profile.profile_image),
      profile,
      accessToken,
      grant: refreshToken === undefined ? undefined : { [clientId]: refreshToken },
    };
  }

  /** Revoking a token that does not exist changes nothing, and needs the right secret. */
  private async checkSecret(): Promise<Finding> {
    try {
      await this.api.revoke(randomText());
      return ['ok', 'naver secret', 'NAVER accepts the client id and secret'];
    } catch (error) {
      return ['FAIL', 'naver secret', reasonOf(error)];
    }
  }
}

function notAPagesCode(): AuthError {
  return new AuthError('token_rejected', {
    hint: "That code is the redirect flow's, and goes to its callback. A page of your own uses NAVER's /oauth2.0/authorize.",
  });
}
