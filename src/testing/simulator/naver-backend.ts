import { randomBytes } from 'node:crypto';
import { HOUR } from '../../core/time.js';
import { AuthorizationCodes } from './authorization-codes.js';
import type { SimulatedPerson } from './consent.js';
import { type Call, nowInSeconds, ok, opaque, Refusal, type Reply } from './messages.js';
import { SimulatedKeys } from './simulated-keys.js';

/** The paths with OpenID Connect and PKCE, as against the older `/oauth2.0/`. */
export const isOpenIdPath = (path: string): boolean => path.startsWith('/oauth2/');

/** Who signs in at NAVER, and to which app. */
export interface NaverSignIn extends Omit<SimulatedPerson, 'emailVerified'> {
  nickname?: string;
  /** The app that the tokens or the code are issued to. Default yours. */
  clientId?: string;
}

interface NaverApp {
  readonly clientId: string;
  readonly clientSecret: string;
  readonly namesClient: boolean;
}

/** One consent, with its current tokens. */
interface Link extends NaverSignIn {
  subject: string;
  clientId: string;
  accessToken: string;
  refreshToken: string;
  expiresAt: number;
}

const newSubject = (): string => randomBytes(32).toString('base64url');

/** Real ones hold `+`, `/` and `=` too. */
const freshAccess = (): { accessToken: string; expiresAt: number } => ({
  accessToken: `${opaque('AAAA')}+/=`,
  expiresAt: Date.now() + HOUR,
});

/** The token endpoint refuses under HTTP 200, and with one error for every cause. */
const refusal = (description: string): Refusal =>
  new Refusal(200, { error: 'invalid_request', error_description: description });

const success = (response: object): Reply => ok({ resultcode: '00', message: 'success', response });

/** What NAVER remembers, and its API. */
export class NaverBackend {
  readonly codes = new AuthorizationCodes<NaverSignIn & { openId?: { nonce?: string } }>();
  private readonly keys = new SimulatedKeys();
  private links: Link[] = [];

  constructor(private readonly app: NaverApp) {}

  issue(request: NaverSignIn): { accessToken: string; refreshToken: string } {
    const { subject = newSubject(), clientId = this.app.clientId } = request;
    const link = { ...request, subject, clientId, refreshToken: opaque('r'), ...freshAccess() };
    this.links.push(link);
    return { accessToken: link.accessToken, refreshToken: link.refreshToken };
  }

  isLinked(subject: string): boolean {
    return this.ours.some((link) => link.subject === subject);
  }

  unlink(subject: string): void {
    this.links = this.links.filter(
      (link) => link.subject !== subject || link.clientId !== this.app.clientId,
    );
  }

  token({ path, fields }: Call): Reply {
    if (!this.isClient(fields)) throw refusal('wrong client id / client secret pair');
    const tokens =
      fields.get('grant_type') === 'refresh_token'
        ? this.refresh(fields)
        : this.redeem(fields, path);
    return ok({ ...tokens, token_type: 'bearer', expires_in: '3600' });
  }

  tokenInfo(call: Call): Reply {
    const { accessToken, expiresAt, clientId } = this.held(call);
    const isNamed = this.app.namesClient && call.fields.get('info') === 'true';
    const expiry = new Date(expiresAt).toISOString();
    return success({
      token: accessToken,
      expire_date: expiry,
      ...(isNamed && { client_id: clientId }),
    });
  }

  /** It answers for any app's token. */
  user(call: Call): Reply {
    const { subject, email = `${subject}@naver.example`, ...link } = this.held(call);
    return success({
      id: subject,
      email: email ?? undefined,
      name: [link.familyName, link.givenName].join('') || undefined,
      nickname: link.nickname,
      profile_image: `https://images.naver.example/${encodeURIComponent(subject)}.png`,
    });
  }

  revoke({ fields }: Call): Reply {
    if (!this.isClient(fields)) throw new Refusal(401, { error: 'unauthorized_client' });
    const token = fields.get('token');
    if (!token) throw new Refusal(400, { error: 'invalid_request' });
    const link = this.ours.find((one) => [one.refreshToken, one.accessToken].includes(token));
    if (link) this.unlink(link.subject);
    return ok();
  }

  private get ours(): Link[] {
    return this.links.filter(({ clientId }) => clientId === this.app.clientId);
  }

  private isClient(fields: URLSearchParams): boolean {
    const { clientId, clientSecret } = this.app;
    return fields.get('client_id') === clientId && fields.get('client_secret') === clientSecret;
  }

  /**
   * It ends the access token that the app holds. Nothing shows that NAVER refuses another app's
   * refresh token. That it does is assumed only while it names no client for a server to check.
   */
  private refresh(fields: URLSearchParams): object {
    const honoured = this.app.namesClient ? this.links : this.ours;
    const link = honoured.find(({ refreshToken }) => refreshToken === fields.get('refresh_token'));
    if (!link) throw refusal('invalid refresh_token');
    return { access_token: Object.assign(link, freshAccess()).accessToken };
  }

  /** It compares neither the state nor the redirect URI. */
  private redeem(fields: URLSearchParams, path: string): object {
    try {
      this.codes.checkVerifier(fields);
    } catch {
      throw refusal('no valid data in session');
    }
    // Assumed, as nothing shows what the old endpoint makes of the new one's codes.
    if (this.codes.find(fields).value.openId && !isOpenIdPath(path)) {
      throw refusal('no valid data in session');
    }
    const { openId, subject = newSubject(), ...person } = this.codes.spend(fields);
    const { accessToken, refreshToken } = this.issue({ ...person, subject });
    const idToken = openId && this.idToken(subject, openId.nonce);
    return { access_token: accessToken, refresh_token: refreshToken, id_token: idToken };
  }

  private idToken(sub: string, nonce: string | undefined): string {
    const iat = nowInSeconds();
    const { clientId: aud } = this.app;
    const claims = {
      iss: 'https://nid.naver.com',
      aud,
      azp: aud,
      sub,
      nonce,
      iat,
      exp: iat + 3600,
    };
    return this.keys.sign(claims, {});
  }

  private held({ authorization }: Call): Link {
    const link = this.links.find(({ accessToken }) => authorization === `Bearer ${accessToken}`);
    if (link && link.expiresAt > Date.now()) return link;
    throw new Refusal(401, {
      resultcode: authorization ? '024' : '028',
      message: 'Authentication failed',
    });
  }
}
