import { randomInt } from 'node:crypto';
import { AuthorizationCodes } from './authorization-codes.js';
import { type Authorizer, codeAuthorizer, type SimulatedPerson } from './consent.js';
import {
  type Call,
  type Endpoint,
  nowInSeconds,
  oauthError,
  ok,
  opaque,
  Refusal,
  type Reply,
} from './messages.js';
import { SimulatedKeys, type TokenOverrides } from './simulated-keys.js';

const LIFETIME_SECONDS = 3600;

interface GoogleSignIn extends SimulatedPerson, TokenOverrides {
  nonce?: string;
  /** Whom the tokens are issued to. Default the web client. */
  clientId?: string;
  /** The Workspace domain. */
  hostedDomain?: string;
}

type Request = GoogleSignIn & { subject: string };

const newSubject = (): string => `1${randomInt(1e9, 1e10)}${randomInt(1e9, 1e10)}`;

/** Google, as an app's SDK and server see it. */
export class GoogleSimulator {
  readonly clientId: string = '100000000001-web.apps.googleusercontent.com';
  readonly androidClientId: string = '100000000001-android.apps.googleusercontent.com';
  readonly clientSecret: string = opaque('GOCSPX-');
  readonly keys = new SimulatedKeys();
  private readonly codes = new AuthorizationCodes<Request>();
  private readonly accessTokens = new Map<string, Request & { exp: number }>();

  /** @internal */
  readonly endpoints: Record<string, Endpoint> = {
    keys: { path: '/oauth2/v3/certs', methods: ['GET'], answer: () => ok(this.keys.document) },
    token: { path: '/token', methods: ['POST'], answer: (call) => this.token(call) },
    tokenInfo: { path: '/tokeninfo', methods: ['GET', 'POST'], answer: (c) => this.tokenInfo(c) },
    userInfo: { path: '/v1/userinfo', methods: ['GET'], answer: (call) => this.userInfo(call) },
  };

  /** @internal */
  readonly authorizer: Authorizer = codeAuthorizer(this.clientId, (query, person) =>
    this.codes.issue(
      {
        ...person,
        subject: person.subject ?? newSubject(),
        nonce: query.get('nonce') ?? undefined,
      },
      {
        clientId: this.clientId,
        redirectUri: query.get('redirect_uri'),
        codeChallenge: query.get('code_challenge'),
      },
    ),
  );

  /** Both tokens, as Flutter's `authentication` has them. Post either or both. */
  signIn(options: GoogleSignIn = {}): { idToken: string; accessToken: string } {
    const request = { ...options, subject: options.subject ?? newSubject() };
    const iat = nowInSeconds();
    const exp = iat + LIFETIME_SECONDS;
    const accessToken = opaque('ya29.');
    this.accessTokens.set(accessToken, { ...request, exp });
    const { nonce, clientId = this.clientId } = request;
    const claims = {
      iss: 'https://accounts.google.com',
      azp: clientId,
      aud: clientId,
      nonce,
      iat,
      exp,
    };
    const idToken = this.keys.sign({ ...claims, ...profileOf(request) }, request, { typ: 'JWT' });
    return { idToken, accessToken };
  }

  private token({ fields }: Call): Reply {
    if (fields.get('client_secret') !== this.clientSecret)
      throw new Refusal(401, { error: 'invalid_client' });
    const { idToken, accessToken } = this.signIn(this.codes.spend(fields, 'redirect_uri_mismatch'));
    return ok({
      access_token: accessToken,
      id_token: idToken,
      token_type: 'Bearer',
      expires_in: LIFETIME_SECONDS,
    });
  }

  /** Every value is a string. */
  private tokenInfo(call: Call): Reply {
    const held = this.held(call);
    if (!held) throw oauthError('invalid_token', 'Invalid Value');
    const { sub, email, email_verified } = profileOf(held);
    const aud = held.clientId ?? this.clientId;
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
  private userInfo(call: Call): Reply {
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
