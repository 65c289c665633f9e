import { randomInt } from 'node:crypto';
import { AuthorizationCodes } from './authorization-codes.js';
import type { SimulatedPerson } from './consent.js';
import {
  type Call,
  nowInSeconds,
  oauthError,
  ok,
  opaque,
  Refusal,
  type Reply,
} from './messages.js';
import type { SimulatedKeys, TokenOverrides } from './simulated-keys.js';

const LIFETIME_SECONDS = 3600;

/** Who signs in at Google, and to which client. */
export interface GoogleSignIn extends SimulatedPerson, TokenOverrides {
  nonce?: string;
  /** Whom the tokens are issued to. Default the web client. */
  clientId?: string;
  /** The Workspace domain. */
  hostedDomain?: string;
}

interface GoogleApp {
  readonly clientId: string;
  readonly clientSecret: string;
  readonly keys: SimulatedKeys;
}

type Request = GoogleSignIn & { subject: string };

const newSubject = (): string => `1${randomInt(1e9, 1e10)}${randomInt(1e9, 1e10)}`;

/** What Google remembers, and its API. */
export class GoogleBackend {
  readonly codes = new AuthorizationCodes<GoogleSignIn & { offline?: boolean }>();
  readonly consenting = new Set<string>();
  private readonly accessTokens = new Map<string, Request & { exp: number }>();
  /** The subject of each. */
  private readonly refreshTokens = new Map<string, string>();

  constructor(private readonly app: GoogleApp) {}

  issue(options: GoogleSignIn): { idToken: string; accessToken: string } {
    const request = { ...options, subject: options.subject ?? newSubject() };
    const iat = nowInSeconds();
    const exp = iat + LIFETIME_SECONDS;
    const accessToken = opaque('ya29.');
    this.accessTokens.set(accessToken, { ...request, exp });
    this.consenting.add(request.subject);
    const { nonce, clientId: aud = this.app.clientId } = request;
    const claims = { iss: 'https://accounts.google.com', azp: aud, aud, nonce, iat, exp };
    const idToken = this.app.keys.sign({ ...claims, ...profileOf(request) }, request, {
      typ: 'JWT',
    });
    return { idToken, accessToken };
  }

  /** Only the first exchange for offline access gets a refresh token. */
  token({ fields }: Call): Reply {
    if (fields.get('client_secret') !== this.app.clientSecret) {
      throw new Refusal(401, { error: 'invalid_client' });
    }
    this.codes.checkRedirectUri(fields, 'redirect_uri_mismatch');
    this.codes.checkVerifier(fields);
    if (fields.get('code_verifier') && !this.codes.find(fields).codeChallenge) {
      throw oauthError('invalid_grant', 'code_verifier or verifier is not needed.');
    }
    const { offline, subject = newSubject(), ...rest } = this.codes.spend(fields);
    const { idToken, accessToken } = this.issue({ ...rest, subject });
    const isFirst = offline && ![...this.refreshTokens.values()].includes(subject);
    const refreshToken = isFirst ? opaque('1//') : undefined;
    if (refreshToken) this.refreshTokens.set(refreshToken, subject);
    const tokens = { access_token: accessToken, id_token: idToken, refresh_token: refreshToken };
    return ok({ ...tokens, token_type: 'Bearer', expires_in: LIFETIME_SECONDS });
  }

  /** One token takes all of that person's with it. */
  revoke(call: Call): Reply {
    const token = call.fields.get('token') ?? '';
    const subject = this.refreshTokens.get(token) ?? this.accessTokens.get(token)?.subject;
    if (subject === undefined) throw oauthError('invalid_token');
    this.consenting.delete(subject);
    for (const [key, owner] of this.refreshTokens)
      if (owner === subject) this.refreshTokens.delete(key);
    for (const [key, held] of this.accessTokens)
      if (held.subject === subject) this.accessTokens.delete(key);
    return ok({});
  }

  /** Every value is a string. */
  tokenInfo(call: Call): Reply {
    const held = this.held(call);
    if (!held) throw oauthError('invalid_token', 'Invalid Value');
    const { sub, email, email_verified } = profileOf(held);
    const aud = held.clientId ?? this.app.clientId;
    const info = {
      azp: aud,
      aud,
      sub,
      scope: 'openid email profile',
      exp: held.exp,
      email,
      email_verified,
    };
    const entries = Object.entries({
      ...info,
      expires_in: held.exp - nowInSeconds(),
      ...held.claims,
    });
    return ok(
      Object.fromEntries(
        entries.filter(([, v]) => v !== undefined).map(([k, v]) => [k, String(v)]),
      ),
    );
  }

  /** It answers for any app's token. */
  userInfo(call: Call): Reply {
    const held = this.held(call);
    if (held) return ok(profileOf(held));
    throw new Refusal(401, { error: 'invalid_request', error_description: 'Invalid Credentials' });
  }

  private held({ authorization, fields }: Call): (Request & { exp: number }) | undefined {
    const held = this.accessTokens.get(
      fields.get('access_token') ?? authorization.replace(/^Bearer /, ''),
    );
    return held && held.exp > nowInSeconds() ? held : undefined;
  }
}

function profileOf(request: Request): { sub: string; email?: string; email_verified?: boolean } {
  const {
    subject,
    email = `${subject}@gmail.com`,
    emailVerified = true,
    givenName,
    familyName,
  } = request;
  const names = { given_name: givenName, family_name: familyName };
  const name = [givenName, familyName].filter(Boolean).join(' ') || undefined;
  const rest = { hd: request.hostedDomain, name, ...names };
  return { sub: subject, ...(email !== null && { email, email_verified: emailVerified }), ...rest };
}
