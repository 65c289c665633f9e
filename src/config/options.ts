import type { FactoryProvider, ModuleMetadata, Type } from '@nestjs/common';
import type { AuthHooks } from '../core/hooks.js';
import type { LinkingPolicy, NoncePolicy } from '../core/settings.js';
import type { Provider } from '../core/verified-identity.js';
import type { ProviderDefinition } from '../provider-kit/login-provider.js';
import type { AuthStore } from '../storage/auth-store.js';

/** A set of routes that can be chosen or turned off. A provider's name stands for all of its routes. */
export type RouteGroup =
  | Provider
  | 'login'
  | 'nonce'
  | 'tokens'
  | 'sessions'
  | 'me'
  | 'deletion'
  | 'linking'
  | 'redirect'
  | 'android'
  | 'notifications'
  | 'guests'
  | 'jwks'
  | 'confirm'
  | 'deletionPage';

interface ProviderOptions {
  /** Default `optional`. */
  nonce?: NoncePolicy;
  /** Replaces the scheme and host of the provider's URLs, for the simulator. */
  baseUrl?: string;
}

interface AppleOptions extends ProviderOptions {
  /** The bundle ids of your apps. */
  clientIds?: readonly string[];
  /** The client id for the web and Android. */
  servicesId?: string;
  /** With `keyId` and the private key, turns on code exchange and revocation. */
  teamId?: string;
  keyId?: string;
  /** The contents of the `.p8` file. */
  privateKey?: string;
  privateKeyPath?: string;
  /** Turns on the callback for Flutter on Android. */
  androidPackage?: string;
}

interface GoogleOptions extends ProviderOptions {
  /** Every platform's client id, the web one first. */
  clientIds: readonly string[];
  /** The web client's secret. Turns on the redirect flow. */
  clientSecret?: string;
  /** Lets each token sign in once only. Default false: the SDKs hand out one token repeatedly. */
  singleUse?: boolean;
}

interface KakaoOptions extends ProviderOptions {
  /** The numeric app id. Admits access tokens. */
  appId?: string | number;
  /** The app's keys, the REST API key first. Admits ID tokens. */
  appKeys?: readonly string[];
  clientSecret?: string;
  /** Turns on unlinking and the unlink webhook. */
  adminKey?: string;
  /** What the redirect flow asks for, such as `openid` and `account_email`. Default none. */
  scopes?: readonly string[];
  /** Lets each token sign in once only. Default false: the SDKs hand out one token repeatedly. */
  singleUse?: boolean;
}

interface DatabaseOptions {
  /** `sqlite:./data/auth.db` (the default), `postgres://…` or `mysql://…`. */
  url?: string;
  /** Your own `pg` or `mysql2` pool, in place of `url`. It is never closed for you. */
  pool?: object;
  /** Default `apple_auth_`. */
  tablePrefix?: string;
  /** Whether migrations run at boot. Default true. */
  migrate?: boolean;
  /** Set false behind a PostgreSQL pooler that cannot keep prepared statements. */
  preparedStatements?: boolean;
}

/**
 * The module's settings. Options that include `apple` are complete, and the environment is not
 * read. Options without it are laid over the environment's settings.
 */
export interface AppleAuthOptions {
  apple?: AppleOptions;
  google?: GoogleOptions;
  kakao?: KakaoOptions;
  /** 32 characters or more. */
  secret?: string;
  /** Earlier secrets, which still verify and decrypt. */
  previousSecrets?: readonly string[];
  database?: DatabaseOptions;
  /** Your own storage, in place of `database`. */
  store?: AuthStore;
  /** An object, or a class whose dependencies NestJS injects. */
  hooks?: AuthHooks | Type<AuthHooks>;
  /** Default `verified-email`. */
  linking?: LinkingPolicy;
  /** Seconds, or a number with a unit. Default `15m`. */
  accessTtl?: number | string;
  /** How long an unused session lasts. Default `60d`. */
  refreshTtl?: number | string;
  /** Where providers reach the app, with any global prefix and URI version. */
  publicUrl?: string;
  /** The exact URLs at which a redirect flow may end. */
  returnUrls?: readonly string[];
  /** Credential requests a minute for each client address. Default 600; 0 is off. */
  rateLimit?: number;
  /** Shares the rate limit between instances. */
  redisUrl?: string;
  /** Whether a user is deleted when a provider's event removes their last identity. */
  deleteOrphanedUsers?: boolean;
  /** The providers whose word that a person disconnected the app removes that identity. */
  eraseOnUnlink?: readonly (Provider | (string & {}))[];
  /** Stores each event with its change, and tells it until `onEvent` returns without throwing. */
  durableEvents?: boolean;
  /** For hosts that freeze the process after the answer. No timer runs: call `runJobs` from a cron. */
  serverless?: boolean;
  /** A session ends this long after its login, however often it is refreshed. Default never. */
  sessionMaxAge?: number | string;
  /** The `aud` of access tokens, which API gateways demand. */
  audience?: string;
  /** A login beyond this many ends the user's least recently used session. Default no limit. */
  maxSessions?: number;
  /** Lets a login ask for its tokens as cookies. */
  cookies?: boolean;
  /** The origins, beside the API's own, whose pages may write with those cookies. */
  cookieOrigins?: readonly string[];
  /** A P-256 or RSA private key in PEM, which signs access tokens. See `jwks`. */
  signingKey?: string;
  /** Keys in PEM that are published and verify, but do not sign. */
  otherSigningKeys?: string | readonly string[];
}

/** Plain text: one for both languages of the deletion page, or one for each. */
type Wording = string | { en: string; ko: string };

interface DeletionPageOptions {
  /** As the store lists it. */
  appName: Wording;
  /** What your app deletes, beside the account. */
  deleted?: Wording;
  /** What it keeps, why and for how long. By default the page points to your privacy policy. */
  kept?: Wording;
  /** For someone who cannot sign in: an address, a URL or text. By default the store's page. */
  contact?: Wording;
}

/** What decides the module's routes and providers, and so cannot come from a factory. */
export interface AppleAuthLayout {
  /** Provides the providers' guards and verifiers alone: no database, secret or routes. */
  verifyOnly?: boolean;
  /** Further providers: `naver()`, `oidc(…)` or your own. */
  providers?: readonly ProviderDefinition[];
  /** Adds `POST /auth/google/notifications`, for Cross-Account Protection. */
  accountEvents?: readonly 'google'[];
  /** Adds `POST /auth/guest`. */
  guests?: boolean;
  /** How recent a login linking, unlinking and deletion need, such as `10m`. Adds the `confirm` routes. */
  recentLogin?: number | string;
  /** Adds `GET /auth/jwks.json`, and reads the signing keys' variables. `forRoot` implies it from a key. */
  jwks?: boolean;
  /** Adds `GET /auth/delete-account`, where a person deletes their account without the app. */
  deletionPage?: DeletionPageOptions;
  routes?: {
    /** Default `auth`. */
    prefix?: string;
    /** The groups to publish. By default all. */
    only?: readonly (RouteGroup | (string & {}))[];
    /** Groups to leave out, also from those in `only`. */
    disable?: readonly (RouteGroup | (string & {}))[];
    /** `host` hands our routes' errors to your exception filters. Default `own`. */
    errors?: 'own' | 'host';
    /** Applied to each route's handler, for example to exempt it from your global guard. */
    decorators?: readonly MethodDecorator[];
  };
  /** Modules whose providers the factory or the hooks class injects. */
  imports?: ModuleMetadata['imports'];
}

/** The argument of `AppleAuthModule.forRootAsync`. */
export interface AppleAuthAsyncOptions extends AppleAuthLayout {
  useFactory: (...dependencies: never[]) => AppleAuthOptions | Promise<AppleAuthOptions>;
  inject?: FactoryProvider['inject'];
}
