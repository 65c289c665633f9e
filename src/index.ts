export { AppleAuthModule } from './apple-auth.module.js';
export { AppleStrategy } from './apple/apple.strategy.js';
export { AppleAuthGuard } from './apple/apple-auth.guard.js';
export { AppleTokenVerifier } from './apple/apple-token-verifier.js';
export { AuthService } from './accounts/auth.service.js';
export { SessionGuard } from './sessions/session.guard.js';
export { CurrentUser, Public } from './sessions/decorators.js';
export { AuthStore } from './storage/auth-store.js';
export { AuthError } from './errors/auth-error.js';

export type { AppleAuthAsyncOptions, AppleAuthLayout, AppleAuthOptions } from './config/options.js';
export type { AuthEvent, AuthHooks } from './accounts/hooks.js';
export type { AuthErrorCode } from './errors/error-codes.js';
export type { AuthStatus } from './accounts/auth-status.js';
export type { AuthTokens } from './sessions/sessions.js';
export type { AuthUser } from './accounts/user.js';
export type { LoginResult } from './accounts/logins.js';
export type { SessionUser } from './sessions/access-tokens.js';
export type { Provider, VerifiedIdentity } from './identity/verified-identity.js';
export type {
  CommitResult,
  SingleUse,
  StoreChange,
  StoredAccount,
  StoredIdentity,
  StoredRevocation,
  StoredSession,
} from './storage/records.js';
