import jwt from 'jsonwebtoken';
import { AuthError } from '../../core/auth-error.js';
import { notEnabled } from '../../core/not-enabled.js';
import {
  field,
  type ProviderAnswer,
  type ProviderHttp,
  unexpected,
} from '../../outbound/provider-http.js';
import { logger, quote } from '../../core/report.js';
import { isWithin, MINUTE } from '../../core/time.js';
import { providerUrl } from '../../core/urls.js';
import { textOf } from '../../core/values.js';
import type { Authorization } from '../../provider-kit/login-provider.js';
import type { AppleSettings } from './apple-settings.js';

export const APPLE_ORIGIN = 'https://appleid.apple.com';
const SECRET_LIFETIME_SECONDS = 3600;
const RENEW_SECRET_AFTER = 30 * MINUTE;

const REMEDIES: Record<string, string> = {
  invalid_client:
    'Check APPLE_TEAM_ID, APPLE_KEY_ID and the key, that the key is enabled for this client id, ' +
    'and that the redirect URI is registered.',
  invalid_grant: 'The code or token is spent, expired, or was issued to another client id.',
};

export interface AppleTokens {
  idToken: string;
  accessToken: string | undefined;
  refreshToken: string;
}

/** Apple understood the request and said no. */
export class AppleRefusal extends AuthError {
  constructor(
    readonly reason: string,
    description: unknown,
  ) {
    const detail = description === undefined ? '' : ` (${quote(description)})`;
    super(reason === 'invalid_client' ? 'provider_unavailable' : 'token_rejected', {
      hint: `Apple answered ${quote(reason)}${detail}. ${REMEDIES[reason] ?? ''}`.trim(),
    });
  }
}

/** Apple's endpoints that need the `.p8` key. */
export class AppleApi {
  /** Apple's refusals of our key, by client id, each until it accepts the key again. */
  private readonly refusals = new Map<string, string>();
  private readonly secrets = new Map<string, { secret: string; madeAt: number }>();

  constructor(
    private readonly settings: AppleSettings,
    private readonly http: ProviderHttp,
  ) {}

  get problem(): string | undefined {
    return [...this.refusals.values()].join(' ') || undefined;
  }

  url(path: string): string {
    return providerUrl(APPLE_ORIGIN + path, this.settings.baseUrl);
  }

  async exchange(authorization: Authorization): Promise<AppleTokens> {
    const answer = await this.post('/auth/token', authorization.clientId, {
      grant_type: 'authorization_code',
      code: authorization.code,
      redirect_uri: authorization.redirectUri,
    });
    this.refusals.delete(authorization.clientId);
    return {
      idToken: field(answer, 'id_token'),
      accessToken: textOf(answer.body.access_token),
      refreshToken: field(answer, 'refresh_token'),
    };
  }

  async revoke(clientId: string, token: string): Promise<void> {
    const form = { token, token_type_hint: 'refresh_token' };
    const answer = await this.post('/auth/revoke', clientId, form);
    // Apple's success has no body. A 200 with one came from something in between.
    if (!answer.isEmpty) throw unexpected(answer);
  }

  async migrationToken(clientId: string): Promise<string> {
    const form = { grant_type: 'client_credentials', scope: 'user.migration' };
    return field(await this.post('/auth/token', clientId, form), 'access_token');
  }

  migrationInfo(
    clientId: string,
    accessToken: string,
    form: { sub: string; target: string } | { transfer_sub: string },
  ): Promise<ProviderAnswer> {
    return this.post('/auth/usermigrationinfo', clientId, form, `Bearer ${accessToken}`);
  }

  private async post(
    path: string,
    clientId: string,
    fields: Record<string, string | undefined>,
    authorization?: string,
  ): Promise<ProviderAnswer> {
    const form = { ...fields, client_id: clientId, client_secret: this.clientSecret(clientId) };
    const isExchange = fields.grant_type === 'authorization_code';
    const answer = await this.http.send(this.url(path), {
      form,
      authorization,
      isFrequent: isExchange,
      spendsNothing: !isExchange,
    });
    if (answer.status === 200) return answer;
    const reason = textOf(answer.body.error);
    if (answer.status !== 400 || reason === undefined) throw unexpected(answer);
    const refusal = new AppleRefusal(reason, answer.body.error_description);
    if (reason === 'invalid_client') {
      const problem = `For ${clientId}, ${refusal.hint ?? ''}`;
      if (!this.refusals.has(clientId)) logger.error(problem);
      this.refusals.set(clientId, problem);
    }
    throw refusal;
  }

  private clientSecret(clientId: string): string {
    const { key } = this.settings;
    if (!key) throw notEnabled("Apple's API", 'APPLE_TEAM_ID, APPLE_KEY_ID and APPLE_PRIVATE_KEY');
    const cached = this.secrets.get(clientId);
    if (cached && isWithin(cached.madeAt, RENEW_SECRET_AFTER)) return cached.secret;
    const secret = jwt.sign({}, key.privateKey, {
      algorithm: 'ES256',
      keyid: key.keyId,
      issuer: key.teamId,
      subject: clientId,
      audience: APPLE_ORIGIN,
      expiresIn: SECRET_LIFETIME_SECONDS,
    });
    this.secrets.set(clientId, { secret, madeAt: Date.now() });
    return secret;
  }
}
