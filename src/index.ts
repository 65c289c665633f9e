export { AppleAuthModule } from './apple-auth.module.js';
export { AppleStrategy } from './providers/apple/apple.strategy.js';
export { AppleAuthGuard } from './providers/apple/apple-auth.guard.js';
export { AppleTokenVerifier } from './providers/apple/apple-token-verifier.js';
export { GoogleAuthGuard } from './providers/google/google-auth.guard.js';
export { KakaoAuthGuard } from './providers/kakao/kakao-auth.guard.js';
export { naver, type NaverOptions } from './providers/naver/index.js';
export { oidc, type OidcOptions } from './providers/oidc/index.js';
export { ProviderAuthGuard } from './provider-kit/credential.guard.js';
export { IdentityVerifier } from './provider-kit/identity-verifier.js';
export { AuthService } from './service/auth.service.js';
export { SessionGuard } from './sessions/session.guard.js';
export { OptionalSessionGuard } from './sessions/optional-session.guard.js';
export { RecentLoginGuard } from './sessions/recent-login.guard.js';
export { CurrentUser, Public } from './sessions/decorators.js';
export { AuthStore } from './storage/auth-store.js';
export { AuthError } from './core/auth-error.js';

export type { AppleAuthAsyncOptions, AppleAuthLayout, AppleAuthOptions } from './config/options.js';
export type { AuthEvent, AuthHooks, HookRequest } from './core/hooks.js';
export type { AuthErrorCode } from './core/error-codes.js';
export type { AuthStatus } from './service/auth-status.js';
export type { AuthTokens } from './sessions/session-issuer.js';
export type { AuthUser } from './core/user.js';
export type { ImportedUser, ImportReport } from './import/types.js';
export type { LoginResult } from './logins/logins.js';
export type { SessionUser } from './sessions/access-tokens.js';
export type { SingleUse } from './core/single-use.js';
export type {
  LoginProvider,
  ProviderDefinition,
  ProviderTools,
} from './provider-kit/login-provider.js';
export type { Provider, ProviderNames, VerifiedIdentity } from './core/verified-identity.js';
export type {
  CommitResult,
  GrantChange,
  StoreChange,
  StoredAccount,
  StoredCutoff,
  StoredExchange,
  StoredIdentity,
  StoredJob,
  StoredRevocation,
  StoredSession,
} from './storage/records.js';
