import { AuthError } from '../../core/auth-error.js';
import { isSubject } from '../../core/profile.js';
import {
  field,
  type ProviderAnswer,
  type ProviderHttp,
  unexpected,
} from '../../outbound/provider-http.js';
import { quote } from '../../core/report.js';
import { providerUrl } from '../../core/urls.js';
import { isRecord, textOf } from '../../core/values.js';
import type { NaverSettings } from './naver-settings.js';

const URLS = {
  // Only this pair takes PKCE. NAVER's SDKs, and apps' own pages, use the older `/oauth2.0/`.
  authorize: 'https://nid.naver.com/oauth2/authorize',
  pkceToken: 'https://nid.naver.com/oauth2/token',
  token: 'https://nid.naver.com/oauth2.0/token',
  revoke: 'https://nid.naver.com/oauth2.0/revoke',
  verify: 'https://openapi.naver.com/v1/nid/verify',
  profile: 'https://openapi.naver.com/v1/nid/me',
};

const SUCCESS = '00';
const BAD_TOKEN: unknown[] = ['024', '028'];
const BAD_GRANT: unknown[] = ['invalid_request', 'invalid_grant', 'unauthorized_client'];
const CHECK_CLIENT = 'Check NAVER_CLIENT_ID and NAVER_CLIENT_SECRET';

export interface NaverTokens {
  accessToken: string;
  refreshToken: string | undefined;
  /** Only a code from `/oauth2/authorize` buys one. */
  idToken?: string | undefined;
}

export type NaverProfile = Record<string, unknown> & { id: string };

export class NaverApi {
  constructor(
    private readonly settings: NaverSettings,
    private readonly http: ProviderHttp,
  ) {}

  url(name: keyof typeof URLS): string {
    return providerUrl(URLS[name], this.settings.baseUrl);
  }

  /** The app that an access token was issued to. The field is undocumented, so it may be absent. */
  async clientOf(authorization: string): Promise<string | undefined> {
    const answer = await this.http.send(`${this.url('verify')}?info=true`, { authorization });
    return textOf(responseIn(answer).client_id);
  }

  /** It answers for any app's token. */
  async profile(authorization: string): Promise<NaverProfile> {
    const answer = await this.http.send(this.url('profile'), { authorization });
    const profile = responseIn(answer);
    // Apps from before May 2021 have ids of digits.
    const id = Number.isSafeInteger(profile.id) ? String(profile.id) : profile.id;
    if (!isSubject(id)) throw unexpected(answer, 'no usable id');
    return { ...profile, id };
  }

  /** For a code from the app's own page. NAVER asks for the state, and does not compare it. */
  exchange(code: string, state: string | undefined): Promise<NaverTokens> {
    return this.tokens('token', { grant_type: 'authorization_code', code, state });
  }

  exchangeWithPkce(code: string, state: string, verifier: string): Promise<NaverTokens> {
    const form = { grant_type: 'authorization_code', code, state, code_verifier: verifier };
    return this.tokens('pkceToken', form);
  }

  async refresh(refreshToken: string): Promise<NaverTokens> {
    const form = { grant_type: 'refresh_token', refresh_token: refreshToken };
    const tokens = await this.tokens('token', form);
    return { ...tokens, refreshToken: tokens.refreshToken ?? refreshToken };
  }

  /** Ends the person's link to the app. NAVER also answers 200 for a token that it does not know. */
  async revoke(token: string): Promise<void> {
    const answer = await this.post('revoke', { token, token_type_hint: 'refresh_token' });
    const { error } = answer.body;
    const isUnderstood = answer.isEmpty || Object.keys(answer.body).length > 0;
    if (answer.status === 200 && isUnderstood && error === undefined) return;
    throw unexpected(answer, `${quote(error)}${answer.status === 401 ? `. ${CHECK_CLIENT}` : ''}`);
  }

  /** Errors come under HTTP 200, and only their description tells our secret from a bad code. */
  private async tokens(
    endpoint: 'token' | 'pkceToken',
    form: Record<string, string | undefined>,
  ): Promise<NaverTokens> {
    const answer = await this.post(endpoint, form);
    const { error, error_description: description } = answer.body;
    if (answer.status === 200 && error === undefined) {
      return {
        accessToken: field(answer, 'access_token'),
        refreshToken: textOf(answer.body.refresh_token),
        idToken: textOf(answer.body.id_token),
      };
    }
    const reason = `${quote(error)}, ${quote(description)}`;
    if (error === 'invalid_client' || /client.secret/i.test(textOf(description) ?? '')) {
      throw unexpected(answer, `${reason}. ${CHECK_CLIENT}`);
    }
    if (answer.status > 401 || !BAD_GRANT.includes(error)) throw unexpected(answer, reason);
    const what = form.code === undefined ? 'refresh token' : 'code';
    throw new AuthError('token_rejected', { hint: `NAVER refused the ${what}: ${reason}.` });
  }

  private post(
    name: keyof typeof URLS,
    form: Record<string, string | undefined>,
  ): Promise<ProviderAnswer> {
    const { clientId, clientSecret } = this.settings;
    return this.http.send(this.url(name), {
      form: { ...form, client_id: clientId, client_secret: clientSecret },
      spendsNothing: form.code === undefined,
    });
  }
}

function responseIn(answer: ProviderAnswer): Record<string, unknown> {
  const { resultcode, response } = answer.body;
  if (answer.status === 200 && resultcode === SUCCESS && isRecord(response)) return response;
  const reason = `resultcode ${quote(resultcode)}`;
  if (answer.status >= 500 || !BAD_TOKEN.includes(resultcode)) throw unexpected(answer, reason);
  throw new AuthError('token_rejected', {
    hint: `NAVER answered ${reason}: the access token is wrong or expired. In a form, encode its + signs.`,
  });
}
