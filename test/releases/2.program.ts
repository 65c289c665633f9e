// A program written against the second release. It is compiled, never run, and never edited.
import type { CanActivate, DynamicModule } from '@nestjs/common';
import {
  type AppleAuthLayout,
  AppleAuthModule,
  type AppleAuthOptions,
  type AuthEvent,
  type AuthHooks,
  type AuthService,
  type AuthStatus,
  type AuthTokens,
  type AuthUser,
  GoogleAuthGuard,
  type HookRequest,
  type IdentityVerifier,
  type ImportedUser,
  type ImportReport,
  KakaoAuthGuard,
  type LoginProvider,
  type LoginResult,
  naver,
  type NaverOptions,
  oidc,
  type OidcOptions,
  type Provider,
  ProviderAuthGuard,
  type ProviderDefinition,
  type ProviderTools,
  RecentLoginGuard,
  type SessionUser,
  type VerifiedIdentity,
} from 'nestjs-apple-auth';
import { authStoreContract, type ProviderSimulator } from 'nestjs-apple-auth/testing';
import { SecondReleaseStore } from './2.store.js';

declare module 'nestjs-apple-auth' {
  interface ProviderNames {
    naver: true;
  }
}

declare const identity: VerifiedIdentity;
declare const it: (name: string, run: () => Promise<void>) => void;
authStoreContract(it, () => new SecondReleaseStore());

// An app's unit tests build these by hand, so none may gain a required field.
const request: HookRequest = { ip: undefined, headers: { cookie: '' }, body: {} };
const user: AuthUser = {
  id: '',
  email: null,
  emailVerified: false,
  name: null,
  givenName: null,
  familyName: null,
  picture: null,
  identities: [
    { provider: 'naver', subject: '', email: null, isPrivateEmail: false, emailForwarding: null },
  ],
};
const tokens: AuthTokens = { accessToken: '', tokenType: 'Bearer', expiresIn: 1, refreshToken: '' };
const result: LoginResult = { ...tokens, isNewUser: true, user };
const sessionUser: SessionUser = { id: '', sessionId: '', claims: {} };
const status: AuthStatus = {
  status: 'up',
  database: 'up',
  keyAgeSeconds: {},
  queuedRevocations: null,
  providerErrors: { naver: '' },
};
const report: ImportReport = {
  ...{ rows: 1, created: 1, updated: 0, unchanged: 0, suspended: 0, identities: { apple: 1 } },
  dryRun: false,
  refused: [{ line: 1, userId: null, email: null, reason: '' }],
  withoutWayIn: [],
  notes: [],
};
const about = { provider: 'apple', subject: null, userId: null } as const;
export const events: AuthEvent[] = [
  { type: 'signUp', user, identity, profile: {}, accessToken: '', request },
  { type: 'login', user, identity, sessionId: '' },
  { type: 'link', user, identity },
  { type: 'sessionStarted', user, method: '', sessionId: '' },
  { type: 'suspend', user },
  { type: 'resume', user },
  { type: 'unlink', user, provider: 'naver', subject: '' },
  { type: 'merge', user, mergedUserId: '' },
  { type: 'refreshTokenReuse', userId: '', sessionId: '' },
  { type: 'delete', user },
  { type: 'orphaned', user },
  { type: 'notification', ...about, name: '', occurredAt: new Date(), details: {} },
  { type: 'revocationAbandoned', ...about, reason: '' },
  { type: 'exchangeAbandoned', ...about, reason: '' },
];
export const mockService: Partial<AuthService> = {
  login: async () => result,
  startSession: async () => result,
  refresh: async () => tokens,
  authenticate: async () => sessionUser,
  findUser: async () => user,
  importUsers: async () => report,
  status: async () => status,
};

class Hooks implements AuthHooks {
  existingUserId(login: { identity: VerifiedIdentity; profile?: Record<string, unknown> }) {
    return [null, undefined, 1, 1n, login.identity.subject][0];
  }
  async newUserId(signUp: { accessToken?: string; request?: HookRequest }) {
    return signUp.request?.ip;
  }
  mergeGuest(merge: { guest: AuthUser; user: AuthUser; request?: HookRequest }) {
    return merge;
  }
  onEvent(event: AuthEvent): string | null | undefined {
    if (event.type === 'sessionStarted') return event.method + event.sessionId;
    if (event.type === 'suspend' || event.type === 'resume') return event.user.id;
    if (event.type === 'exchangeAbandoned') return event.userId ?? event.reason;
    return event.type === 'login' ? event.accessToken : event.request?.ip;
  }
}

export function callHooks(hooks: AuthHooks) {
  return [
    hooks.existingUserId?.({ identity }),
    hooks.beforeLogin?.({ identity, user: null, profile: {}, request }),
    hooks.accessTokenClaims?.({ user, sessionId: '', request }),
    hooks.mergeGuest?.({ guest: user, user }),
    hooks.beforeDelete?.({ user, request }),
    events.map((event) => hooks.onEvent?.(event)),
  ];
}

const ownProvider: ProviderDefinition = {
  name: 'own',
  start: (tools: ProviderTools): LoginProvider => ({
    async prove(body) {
      const { accessToken } = tools.readCredential(body, ['accessToken']);
      const answer = await tools.send('');
      const singleUse = [{ key: '', expiresAt: answer.status }];
      return { subject: '', audience: '', accessToken, vouchedAt: 1, singleUse, grant: {} };
    },
    redirect: {
      prompts: [''],
      authorizeUrl: ({ redirectUri, nonce, verifier }, state) =>
        redirectUri + nonce + verifier + state,
      finish: async () => ({ subject: '', audience: '', profile: {} }),
    },
    grants: { canRevoke: (grant) => grant.token === '', revoke: async () => {} },
  }),
};
const naverOptions: NaverOptions = {
  clientId: '',
  clientSecret: '',
  trustEmail: true,
  baseUrl: '',
};
const oidcOptions: OidcOptions = {
  ...{ name: '', issuer: '', clientIds: [''], clientSecret: '', trustEmail: true, scopes: '' },
  nonce: 'hashed',
  singleUse: true,
  discoveryUrl: '',
};
const options: AppleAuthOptions = {
  store: new SecondReleaseStore(),
  hooks: Hooks,
  maxSessions: 1,
  cookies: true,
  cookieOrigins: [''],
  signingKey: '',
  otherSigningKeys: [''],
};
const layout: AppleAuthLayout = {
  providers: [naver(), naver(naverOptions), oidc(oidcOptions), ownProvider],
  accountEvents: ['google'],
  guests: true,
  recentLogin: '10m',
  jwks: true,
  routes: { disable: ['own'], errors: 'host' },
};
export const module: DynamicModule = AppleAuthModule.forRoot({ ...options, ...layout });
export const guards: (new (...all: never[]) => CanActivate)[] = [
  GoogleAuthGuard,
  KakaoAuthGuard,
  ProviderAuthGuard('own'),
  RecentLoginGuard,
];

const imported: ImportedUser[] = [
  { id: 1n, identities: [{ provider: '', subject: 1, email: null }], createdAt: new Date() },
  { userId: 1, provider: null, subject: null, name: '', suspended: true },
];

export async function use(auth: AuthService, verifier: IdentityVerifier, provider: Provider) {
  const caller = { userAgent: '', request };
  const results: [LoginResult, LoginResult, AuthTokens, AuthUser, AuthUser, ImportReport] = [
    await auth.login(provider, {}, caller),
    await auth.startSession({ ...caller, userId: '', method: '', authenticatedAt: new Date() }),
    await auth.refresh('', caller),
    await auth.link('', provider, {}, caller),
    await auth.unlink('', provider, { ...caller, keepSessionId: '' }),
    await auth.importUsers(imported, { dryRun: true }),
  ];
  const done: Promise<void>[] = [
    auth.confirmSession(''),
    auth.suspendUser(''),
    auth.resumeUser(''),
  ];
  const body: { expiresIn: number; user: AuthUser } = auth.setCookies(result, request, {});
  const verified: VerifiedIdentity = await verifier.verify('own', {});
  return [results, done, body, verified, await auth.deleteUser('', caller)];
}

export function simulate(simulator: ProviderSimulator): [number, unknown] {
  simulator.fail('naver.userInfo', { status: 503 });
  return [simulator.calls('naver.revoke'), simulator.naver.signIn()];
}
