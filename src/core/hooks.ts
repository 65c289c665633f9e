import type { UserId } from './user-id.js';
import type { AuthUser } from './user.js';
import type { Provider, VerifiedIdentity } from './verified-identity.js';

type Awaitable<T> = T | Promise<T>;

/** The request that caused a hook. Nothing vouches for it, and it holds the client's tokens. */
export interface HookRequest {
  ip: string | undefined;
  headers: Record<string, string | string[] | undefined>;
  body: Record<string, unknown>;
}

interface Caused {
  /** Missing when no request is the cause. */
  request?: HookRequest | undefined;
}

interface Proved extends Caused {
  identity: VerifiedIdentity;
  /** What the provider signed or answered, whole. It is not stored. */
  profile?: Record<string, unknown> | undefined;
  /** The provider's access token, when one came. It is not stored. */
  accessToken?: string | undefined;
}

/**
 * Something that has been committed. Later releases may add types, so ignore those you don't know.
 * `request`, `profile` and `accessToken` are not enumerable, so a logged event holds no secret.
 */
export type AuthEvent = Caused & {
  /** Always there when we tell it, and the same in every telling of one event. */
  id?: string;
} & (
    | ({ type: 'signUp'; user: AuthUser } & Proved)
    | ({ type: 'login'; user: AuthUser; sessionId: string } & Proved)
    | ({ type: 'link'; user: AuthUser } & Proved)
    /** From `startSession`, or for a new guest, whose method is `guest`. */
    | { type: 'sessionStarted'; user: AuthUser; method: string; sessionId: string }
    | { type: 'suspend'; user: AuthUser }
    | { type: 'resume'; user: AuthUser }
    | { type: 'unlink'; user: AuthUser; provider: Provider; subject: string }
    | { type: 'merge'; user: AuthUser; mergedUserId: string }
    | { type: 'refreshTokenReuse'; userId: string; sessionId: string }
    | { type: 'delete'; user: AuthUser }
    /** A provider's event removed the user's last identity, and the user was kept. */
    | { type: 'orphaned'; user: AuthUser }
    | {
        type: 'notification';
        provider: Provider;
        /** The provider's own name for the event. */
        name: string;
        subject: string | null;
        /** Null when the subject is nobody's. */
        userId: string | null;
        occurredAt: Date;
        details: Record<string, unknown>;
      }
    | {
        type: 'revocationAbandoned';
        provider: Provider;
        /** Both are null when the job cannot be decrypted. */
        subject: string | null;
        userId: string | null;
        reason: string;
      }
    /** An authorization code bought no grant, and now never will. */
    | {
        type: 'exchangeAbandoned';
        provider: Provider;
        subject: string | null;
        userId: string | null;
        reason: string;
      }
  );

/**
 * The app's part. All but `onEvent` run before anything is written: if one throws, nothing changes
 * and the error goes to your exception filters. They may run more than once for one request, and for
 * a request that then fails, so keep side effects in `onEvent`.
 */
export interface AuthHooks {
  /**
   * Which of your users an identity is that we do not know. It is asked before any email is looked
   * at, and believed: find the user by provider and subject, and by no email but a trusted one. Undefined means nobody.
   */
  existingUserId?(login: Proved): Awaitable<UserId | null | undefined>;

  /** Return false to answer 403 `login_refused`. `user` is null for a sign-up, also a guest's. */
  beforeLogin?(login: Proved & { user: AuthUser | null }): Awaitable<unknown>;

  /** A new user's id, of up to 128 characters. Undefined keeps the default, a UUID. */
  newUserId?(signUp: Proved): Awaitable<UserId | undefined>;

  /** Claims for the access token, at each login and refresh. One that we set stays ours, and is logged. */
  accessTokenClaims?(
    session: Caused & {
      user: AuthUser;
      sessionId: string;
    },
  ): Awaitable<Record<string, unknown> | undefined>;

  /** A guest is signing in as `user`, and will be removed. Move their data, or throw to keep them. */
  mergeGuest?(merge: Caused & { guest: AuthUser; user: AuthUser }): Awaitable<unknown>;

  /** Throw to keep the user. */
  beforeDelete?(deletion: Caused & { user: AuthUser }): Awaitable<unknown>;

  /** Whose refresh token of your old login this is, or undefined. We then start a session. */
  legacyRefreshToken?(
    old: Caused & { token: string },
  ): Awaitable<{ userId: UserId; method: string; issuedAt: Date } | null | undefined>;

  /** Whose access token of your old login this is, or undefined. Check its signature and expiry. */
  legacyAccessToken?(
    old: Caused & { token: string },
  ): Awaitable<{ userId: UserId; issuedAt: Date; claims?: object } | null | undefined>;

  /** Runs after the write. An error is logged, and with `durableEvents` the event is told again. */
  onEvent?(event: AuthEvent): Awaitable<unknown>;
}

export const HOOK_NAMES: readonly string[] = [
  'existingUserId',
  'beforeLogin',
  'newUserId',
  'accessTokenClaims',
  'mergeGuest',
  'beforeDelete',
  'legacyRefreshToken',
  'legacyAccessToken',
  'onEvent',
] satisfies (keyof AuthHooks)[];
