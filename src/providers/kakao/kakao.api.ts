import { AuthError } from '../../core/auth-error.js';
import {
  type ProviderAnswer,
  type ProviderHttp,
  type ProviderRequest,
  unexpected,
  withTokens,
} from '../../outbound/provider-http.js';
import { quote } from '../../core/report.js';
import { providerUrl } from '../../core/urls.js';
import { kakaoId, parseKakaoJson } from './kakao-json.js';
import type { KakaoSettings } from './kakao-settings.js';

const URLS = {
  keys: 'https://kauth.kakao.com/.well-known/jwks.json',
  authorize: 'https://kauth.kakao.com/oauth/authorize',
  token: 'https://kauth.kakao.com/oauth/token',
  tokenInfo: 'https://kapi.kakao.com/v1/user/access_token_info',
  user: 'https://kapi.kakao.com/v2/user/me',
  unlink: 'https://kapi.kakao.com/v1/user/unlink',
};

const NOT_LINKED = '-101';
// Kakao also answers its own faults (-1) and rate limits (-10) with HTTP 400, so the code decides.
const REFUSALS = new Map([
  ['-2', 'the token is malformed'],
  ['-4', 'the account is blocked'],
  [NOT_LINKED, 'the person is not linked to the app'],
  ['-103', 'the account is dormant or missing'],
  ['-401', "the token is wrong or expired, or this server's address is not on the app's IP list"],
  ['-402', 'a required consent is missing'],
  ['-406', 'the person is under 14'],
]);

/** The code is another key's, was sent to another redirect URI, or is used or expired. */
const WRONG_CODE: unknown[] = ['KOE114', 'KOE303', 'KOE320'];

/** Kakao's whole answer, with every number as its exact digits. */
export type KakaoUser = Record<string, unknown> & { id: string };

export class KakaoApi {
  constructor(
    private readonly settings: KakaoSettings,
    private readonly http: ProviderHttp,
  ) {}

  url(name: keyof typeof URLS): string {
    return providerUrl(URLS[name], this.settings.baseUrl);
  }

  /** The only endpoint that tells which app an access token was issued to. */
  async tokenInfo(authorization: string): Promise<{ id: string; appId: string }> {
    const answer = accepted(await this.send(this.url('tokenInfo'), { authorization }));
    return { id: idIn(answer, 'id'), appId: idIn(answer, 'app_id') };
  }

  async user(authorization: string): Promise<KakaoUser> {
    // Without `secure_resource`, pictures have http URLs, which iOS will not load.
    const url = `${this.url('user')}?secure_resource=true`;
    const answer = accepted(await this.send(url, { authorization }));
    return { ...answer.body, id: idIn(answer, 'id') };
  }

  /** The token endpoint's answer, whatever it is. */
  offerCode(code: string, redirectUri: string, verifier?: string): Promise<ProviderAnswer> {
    return this.http.send(this.url('token'), {
      form: {
        grant_type: 'authorization_code',
        code,
        client_id: this.settings.appKeys[0],
        client_secret: this.settings.clientSecret,
        redirect_uri: redirectUri,
        code_verifier: verifier,
      },
    });
  }

  /** For a code that a client brings. Kakao's rate limit is a 400 too, and is no refusal. */
  async exchange(code: string, redirectUri: string, verifier?: string): Promise<ProviderAnswer> {
    const answer = await this.offerCode(code, redirectUri, verifier);
    if (answer.status === 200) return withTokens(answer);
    const { error, error_code: detail } = answer.body;
    const reason = quote(detail ?? error);
    if (answer.status < 500 && (error === 'invalid_grant' || WRONG_CODE.includes(detail))) {
      throw new AuthError('token_rejected', {
        hint: `Kakao refused the code: ${reason}. It works once, for the first of KAKAO_APP_KEYS, with the redirectUri that it was sent to.`,
      });
    }
    throw unexpected(answer, `${reason}. Check KAKAO_CLIENT_SECRET`);
  }

  async unlink(adminKey: string, id: string): Promise<void> {
    const answer = await this.send(this.url('unlink'), {
      authorization: `KakaoAK ${adminKey}`,
      form: { target_id_type: 'user_id', target_id: id },
      spendsNothing: true,
    });
    if (answer.body.code === NOT_LINKED) return;
    if (answer.status !== 200) {
      throw unexpected(answer, `code ${quote(answer.body.code)}. On -401, check KAKAO_ADMIN_KEY`);
    }
    idIn(answer, 'id');
  }

  private send(url: string, request: ProviderRequest): Promise<ProviderAnswer> {
    return this.http.send(url, { ...request, parse: parseKakaoJson });
  }
}

function accepted(answer: ProviderAnswer): ProviderAnswer {
  if (answer.status === 200) return answer;
  const { code } = answer.body;
  const reason = typeof code === 'string' && answer.status < 500 ? REFUSALS.get(code) : undefined;
  if (reason === undefined) throw unexpected(answer, `code ${quote(code)}`);
  throw new AuthError('token_rejected', { hint: `Kakao answered ${quote(code)}: ${reason}.` });
}

function idIn(answer: ProviderAnswer, name: string): string {
  const id = kakaoId(answer.body[name]);
  if (id === undefined) throw unexpected(answer, `no usable ${name}`);
  return id;
}
