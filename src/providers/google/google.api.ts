import { AuthError } from '../../core/auth-error.js';
import { isSubject } from '../../core/profile.js';
import {
  field,
  type ProviderAnswer,
  type ProviderHttp,
  unexpected,
  withTokens,
} from '../../outbound/provider-http.js';
import { quote } from '../../core/report.js';
import { providerUrl } from '../../core/urls.js';
import type { Claims } from '../../id-tokens/jws.js';
import type { GoogleSettings } from './google-settings.js';

const URLS = {
  keys: 'https://www.googleapis.com/oauth2/v3/certs',
  authorize: 'https://accounts.google.com/o/oauth2/v2/auth',
  token: 'https://oauth2.googleapis.com/token',
  revoke: 'https://oauth2.googleapis.com/revoke',
  tokenInfo: 'https://oauth2.googleapis.com/tokeninfo',
  userInfo: 'https://openidconnect.googleapis.com/v1/userinfo',
};

/** What stands for the redirect URI of a phone's `serverAuthCode`, and of a web popup's code. */
const WITHOUT_REDIRECT = ['', 'postmessage'];
const WRONG_REDIRECT: unknown[] = ['redirect_uri_mismatch', 'invalid_request'];
/** The code is used or expired, or another client's. */
const WRONG_CODE: unknown[] = ['invalid_grant', 'unauthorized_client'];

export class GoogleApi {
  constructor(
    private readonly settings: GoogleSettings,
    private readonly http: ProviderHttp,
  ) {}

  url(name: keyof typeof URLS): string {
    return providerUrl(URLS[name], this.settings.baseUrl);
  }

  /** The only endpoint that tells whom an access token was issued to. A POST keeps it out of URLs. */
  async tokenInfo(authorization: string): Promise<Claims & { aud: string }> {
    const answer = accepted(
      await this.http.send(this.url('tokenInfo'), { authorization, form: {}, spendsNothing: true }),
    );
    return { ...answer.body, aud: field(answer, 'aud') };
  }

  async userInfo(authorization: string): Promise<Claims & { sub: string }> {
    const answer = accepted(await this.http.send(this.url('userInfo'), { authorization }));
    const { sub } = answer.body;
    if (!isSubject(sub)) throw unexpected(answer, 'no usable sub');
    return { ...answer.body, sub };
  }

  /** The token endpoint's answer, whatever it is. */
  offerCode(code: string, redirectUri: string, verifier?: string): Promise<ProviderAnswer> {
    return this.http.send(this.url('token'), {
      form: {
        grant_type: 'authorization_code',
        code,
        client_id: this.settings.clientIds[0],
        client_secret: this.settings.clientSecret,
        redirect_uri: redirectUri,
        code_verifier: verifier,
      },
    });
  }

  /** For a code that a client brings, which does not tell how it was asked for. */
  async exchange(code: string, redirectUri?: string, verifier?: string): Promise<ProviderAnswer> {
    let error: unknown;
    for (const uri of redirectUri === undefined ? WITHOUT_REDIRECT : [redirectUri]) {
      const answer = await this.offerCode(code, uri, verifier);
      if (answer.status === 200) return withTokens(answer);
      ({ error } = answer.body);
      if (answer.status >= 500 || ![...WRONG_CODE, ...WRONG_REDIRECT].includes(error)) {
        throw unexpected(answer, `${quote(error)}. Check GOOGLE_CLIENT_SECRET`);
      }
      if (WRONG_CODE.includes(error)) break;
    }
    throw new AuthError('token_rejected', {
      hint: `Google refused the code: ${quote(error)}. It works once, for the first of GOOGLE_CLIENT_IDS, with any redirectUri that it was sent to.`,
    });
  }

  /** Ends the person's consent to the whole Cloud project. A token that is dead leaves nothing to do. */
  async revoke(token: string): Promise<void> {
    const answer = await this.http.send(this.url('revoke'), {
      form: { token },
      spendsNothing: true,
    });
    const { status, body } = answer;
    if (status === 200 || (status === 400 && body.error === 'invalid_token')) return;
    throw unexpected(answer, quote(body.error));
  }
}

function accepted(answer: ProviderAnswer): ProviderAnswer {
  if (answer.status === 200) return answer;
  const reason = answer.body.error_description ?? answer.body.error;
  if (![400, 401].includes(answer.status) || reason === undefined) throw unexpected(answer);
  throw new AuthError('token_rejected', {
    hint: `Google answered ${quote(reason)}. The access token is wrong, expired or revoked.`,
  });
}
