import { createCipheriv, createHash, createHmac, randomBytes } from 'node:crypto';
import { type Authorizer, codeAuthorizer } from './consent.js';
import { deliver, type Endpoint, opaque } from './messages.js';
import { isOpenIdPath, NaverBackend, type NaverSignIn } from './naver-backend.js';

interface NaverDisconnect {
  subject: string;
  /** Default now. */
  occurredAt?: Date;
}

/** NAVER, as an app's SDK and server see it. */
export class NaverSimulator {
  readonly clientId: string = randomBytes(10).toString('hex');
  readonly clientSecret: string = randomBytes(5).toString('hex');
  /** Whether NAVER says which app an access token is for. Its documentation does not promise that. */
  namesClient = true;
  private readonly backend = new NaverBackend(this);

  /** @internal */
  readonly endpoints: Record<string, Endpoint> = {
    token: {
      path: ['/oauth2/token', '/oauth2.0/token'],
      methods: ['GET', 'POST'],
      answer: (call) => this.backend.token(call),
    },
    revoke: {
      path: '/oauth2.0/revoke',
      methods: ['POST'],
      answer: (call) => this.backend.revoke(call),
    },
    tokenInfo: {
      path: '/v1/nid/verify',
      methods: ['GET'],
      answer: (call) => this.backend.tokenInfo(call),
    },
    userInfo: { path: '/v1/nid/me', methods: ['GET'], answer: (call) => this.backend.user(call) },
  };

  /** @internal */
  readonly authorizer: Authorizer = codeAuthorizer(this.clientId, (query, person, path) => {
    const { clientId } = this;
    if (!isOpenIdPath(path)) return this.backend.codes.issue(person, { clientId });
    return this.backend.codes.issue(
      { ...person, openId: { nonce: query.get('nonce') ?? undefined } },
      { clientId, codeChallenge: query.get('code_challenge') },
    );
  });

  /** @internal */
  constructor(private readonly origin: () => string) {}

  /** For `naver(options)`. */
  options(): { clientId: string; clientSecret: string; baseUrl: string } {
    return { clientId: this.clientId, clientSecret: this.clientSecret, baseUrl: this.origin() };
  }

  /** The same as environment variables, for `naver()`. */
  env(): Record<string, string> {
    const { clientId, clientSecret, baseUrl } = this.options();
    return {
      NAVER_CLIENT_ID: clientId,
      NAVER_CLIENT_SECRET: clientSecret,
      NAVER_BASE_URL: baseUrl,
    };
  }

  /** Both tokens, as the SDKs give them. */
  signIn(options: NaverSignIn = {}): { accessToken: string; refreshToken: string } {
    return this.backend.issue(options);
  }

  /** What a web page gets back from NAVER, for a login with a code alone. */
  authorizationCode(options: NaverSignIn = {}): { code: string; state: string } {
    const { clientId = this.clientId } = options;
    return { code: this.backend.codes.issue(options, { clientId }), state: opaque('s') };
  }

  /** Whether the person signed in to your app and has not been unlinked since. */
  isLinked(subject: string): boolean {
    return this.backend.isLinked(subject);
  }

  /** The fields of a disconnect callback. */
  notification({
    subject,
    occurredAt = new Date(Date.now()),
  }: NaverDisconnect): Record<string, string> {
    const key = createHash('md5').update(this.clientSecret).digest();
    const iv = randomBytes(16);
    const cipher = createCipheriv('aes-128-cbc', key, iv);
    const fields = {
      clientId: this.clientId,
      encryptUniqueId: Buffer.concat([iv, cipher.update(subject), cipher.final()]).toString(
        'base64url',
      ),
      timestamp: String(Math.floor(occurredAt.getTime() / 1000)),
    };
    const signed = new URLSearchParams(fields).toString();
    return { ...fields, signature: createHmac('sha256', key).update(signed).digest('base64url') };
  }

  /** Unlinks the person at NAVER, posts the disconnect callback to `url` and returns the status. */
  disconnect(url: string, options: NaverDisconnect): Promise<number> {
    this.backend.unlink(options.subject);
    return deliver(url, {}, new URLSearchParams(this.notification(options)));
  }
}
