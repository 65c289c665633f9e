import { randomInt } from 'node:crypto';
import { AuthorizationCodes } from './authorization-codes.js';
import type { SimulatedPerson } from './consent.js';
import { type Call, nowInSeconds, ok, opaque, Refusal, type Reply } from './messages.js';
import type { SimulatedKeys, TokenOverrides } from './simulated-keys.js';

export const KAKAO_ISSUER = 'https://kauth.kakao.com';
const LIFETIME_SECONDS = 21_600;

/** Who signs in at Kakao, and to which app. `subject` must be digits. */
export interface KakaoSignIn extends SimulatedPerson, TokenOverrides {
  nickname?: string;
  /** False when the address has passed to another account. Default true. */
  emailValid?: boolean;
  /** Further fields of `kakao_account`, such as `gender` and `birthday`. */
  account?: Record<string, unknown>;
  nonce?: string;
  /** The ID token's audience. Default the native app key. */
  appKey?: string;
  /** The app that the access token is issued to. */
  appId?: string;
}

interface KakaoApp {
  readonly appId: string;
  readonly nativeAppKey: string;
  readonly clientSecret: string;
  readonly adminKey: string;
  readonly openId: boolean;
  readonly keys: SimulatedKeys;
}

type Held = KakaoSignIn & { subject: string; email: string | null; exp: number };

/** Kakao writes ids as bare JSON numbers, however large. */
function withId(id: string, rest: object): Reply {
  const body = JSON.stringify({ id: 0, ...rest }).replace('0', id);
  return { status: 200, body, headers: { 'content-type': 'application/json' } };
}

/** What Kakao remembers, and its API. */
export class KakaoBackend {
  readonly codes = new AuthorizationCodes<KakaoSignIn>();
  readonly linked = new Set<string>();
  private readonly accessTokens = new Map<string, Held>();

  constructor(private readonly app: KakaoApp) {}

  issue(request: KakaoSignIn): { accessToken: string; idToken: string | null } {
    const { subject = String(randomInt(1e9, 1e14)), email = `${subject}@kakao.example` } = request;
    const {
      emailValid = true,
      emailVerified = true,
      appKey = this.app.nativeAppKey,
      nonce,
    } = request;
    const nickname = request.nickname ?? request.givenName;
    const iat = nowInSeconds();
    const exp = iat + LIFETIME_SECONDS;
    const accessToken = opaque('k');
    this.accessTokens.set(accessToken, { ...request, subject, email, nickname, exp });
    this.linked.add(subject);
    const claims = {
      aud: appKey,
      sub: subject,
      auth_time: iat,
      iss: KAKAO_ISSUER,
      exp,
      iat,
      nonce,
      nickname,
      picture: `http://images.kakao.example/${subject}.jpg`,
    };
    const vouched = email !== null && emailValid && emailVerified ? { email } : {};
    const idToken = this.app.openId
      ? this.app.keys.sign({ ...claims, ...vouched }, request, { typ: 'JWT' })
      : null;
    return { accessToken, idToken };
  }

  token({ fields }: Call): Reply {
    if (fields.get('client_secret') !== this.app.clientSecret) {
      throw new Refusal(401, { error: 'invalid_client', error_code: 'KOE010' });
    }
    this.codes.checkRedirectUri(fields, 'invalid_grant');
    // Nothing shows that Kakao misses a verifier that is left out. That it does is assumed only
    // without OpenID Connect, where no nonce lets a server protect itself.
    if (fields.has('code_verifier') || !this.app.openId) this.codes.checkVerifier(fields);
    const { accessToken, idToken } = this.issue(this.codes.spend(fields));
    const tokens = {
      access_token: accessToken,
      refresh_token: opaque('r'),
      id_token: idToken ?? undefined,
    };
    return ok({ token_type: 'bearer', expires_in: LIFETIME_SECONDS, ...tokens });
  }

  tokenInfo(call: Call): Reply {
    const { subject, exp, appId = this.app.appId } = this.held(call);
    return withId(subject, { expires_in: exp - nowInSeconds(), app_id: Number(appId) });
  }

  /** It answers for any app's token. */
  user(call: Call): Reply {
    const {
      subject,
      email,
      nickname,
      account,
      emailValid = true,
      emailVerified = true,
    } = this.held(call);
    const scheme = call.fields.get('secure_resource') === 'true' ? 'https' : 'http';
    const profile = {
      nickname: nickname ?? '닉네임을 등록해주세요',
      is_default_nickname: nickname === undefined,
      profile_image_url: `${scheme}://images.kakao.example/${subject}.jpg`,
      is_default_image: false,
    };
    const mailbox = email !== null && {
      email: emailValid ? email : email.replace(/^(.{0,2})[^@]*/, '$1***'),
      is_email_valid: emailValid,
      is_email_verified: emailVerified,
    };
    return withId(subject, { kakao_account: { profile, ...mailbox, ...account } });
  }

  unlink({ authorization, fields }: Call): Reply {
    if (authorization !== `KakaoAK ${this.app.adminKey}`) {
      throw new Refusal(401, { code: -401, msg: 'wrong appKey' });
    }
    const subject = fields.get('target_id') ?? '';
    if (fields.get('target_id_type') !== 'user_id')
      throw new Refusal(400, { code: -2, msg: 'bad argument' });
    if (!this.linked.delete(subject)) throw new Refusal(400, { code: -101, msg: 'not linked' });
    return withId(subject, {});
  }

  private held({ authorization }: Call): Held {
    const held = this.accessTokens.get(authorization.replace(/^Bearer /, ''));
    if (held && held.exp > nowInSeconds() && this.linked.has(held.subject)) return held;
    throw new Refusal(401, { code: -401, msg: 'this access token does not exist' });
  }
}
