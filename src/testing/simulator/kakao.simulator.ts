import { randomBytes, randomUUID } from 'node:crypto';
import { type Authorizer, codeAuthorizer } from './consent.js';
import { KAKAO_ISSUER, KakaoBackend, type KakaoSignIn } from './kakao-backend.js';
import { deliver, type Endpoint, eventUri, nowInSeconds, ok } from './messages.js';
import { SimulatedKeys, type TokenOverrides } from './simulated-keys.js';

interface KakaoEvent extends TokenOverrides {
  /** The event's URI, or its end: `oauth/user-unlinked`, `risc/account-purged`. */
  type: string;
  subject: string;
  reason?: string;
  /** For an event about business tokens, which are not a login's. */
  tokenClass?: 'business';
  /** Default now. */
  occurredAt?: Date;
}

const appKey = (): string => randomBytes(16).toString('hex');

/** Kakao, as an app's SDK and server see it. */
export class KakaoSimulator {
  readonly appId: string = '1234567';
  readonly restApiKey: string = appKey();
  readonly nativeAppKey: string = appKey();
  readonly clientSecret: string = appKey();
  readonly adminKey: string = appKey();
  readonly keys = new SimulatedKeys();
  /** Whether OpenID Connect is on for the app. Without it there are no ID tokens. */
  openId = true;
  private readonly backend = new KakaoBackend(this);

  /** @internal */
  readonly endpoints: Record<string, Endpoint> = {
    keys: {
      path: '/.well-known/jwks.json',
      methods: ['GET'],
      answer: () => ok(this.keys.document),
    },
    token: { path: '/oauth/token', methods: ['POST'], answer: (call) => this.backend.token(call) },
    tokenInfo: {
      path: '/v1/user/access_token_info',
      methods: ['GET'],
      answer: (call) => this.backend.tokenInfo(call),
    },
    userInfo: {
      path: '/v2/user/me',
      methods: ['GET', 'POST'],
      answer: (call) => this.backend.user(call),
    },
    unlink: {
      path: '/v1/user/unlink',
      methods: ['POST'],
      answer: (call) => this.backend.unlink(call),
    },
  };

  /** @internal */
  readonly authorizer: Authorizer = codeAuthorizer(this.restApiKey, (query, person) =>
    this.backend.codes.issue(
      { ...person, appKey: this.restApiKey, nonce: query.get('nonce') ?? undefined },
      {
        clientId: this.restApiKey,
        redirectUri: query.get('redirect_uri'),
        codeChallenge: query.get('code_challenge'),
      },
    ),
  );

  /** Both tokens, as the SDKs give them. Post either or both. */
  signIn(options: KakaoSignIn = {}): { accessToken: string; idToken: string | null } {
    return this.backend.issue(options);
  }

  /** A code for the server to exchange. `appKey` is by default the REST API key. */
  authorizationCode(options: KakaoSignIn & { redirectUri: string }): string {
    const { appKey: clientId = this.restApiKey, redirectUri } = options;
    return this.backend.codes.issue({ ...options, appKey: clientId }, { clientId, redirectUri });
  }

  /** Whether the person signed in and has not been unlinked since. */
  isLinked(subject: string): boolean {
    return this.backend.linked.has(subject);
  }

  /** The body of a signed account event. */
  event(options: KakaoEvent): string {
    const { type, subject, reason, occurredAt = new Date(Date.now()) } = options;
    const claims = {
      iss: KAKAO_ISSUER,
      aud: this.restApiKey,
      sub: subject,
      app_id: this.appId,
      jti: randomUUID(),
      iat: nowInSeconds(),
      toe: Math.floor(occurredAt.getTime() / 1000),
      events: {
        [eventUri(type)]: {
          subject: { subject_type: 'iss-sub', iss: KAKAO_ISSUER, sub: subject },
          reason,
          token_class: options.tokenClass,
        },
      },
    };
    return this.keys.sign(claims, options, { typ: 'secevent+jwt' });
  }

  /** Posts a signed account event to `url`, and returns the status. */
  notify(url: string, options: KakaoEvent): Promise<number> {
    return deliver(url, { 'content-type': 'application/secevent+jwt' }, this.event(options));
  }

  /** Unlinks the person at Kakao, posts the unlink webhook to `url` and returns the status. */
  unlink(url: string, options: { subject: string; reason?: string }): Promise<number> {
    const { subject, reason = 'UNLINK_FROM_APPS' } = options;
    this.backend.linked.delete(subject);
    const form = new URLSearchParams({
      app_id: this.appId,
      user_id: subject,
      referrer_type: reason,
    });
    return deliver(url, { authorization: `KakaoAK ${this.adminKey}` }, form);
  }
}
