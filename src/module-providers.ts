import type { Provider } from '@nestjs/common';
import { Accounts } from './accounts/accounts.js';
import { AuthService } from './accounts/auth.service.js';
import { GrantVault } from './accounts/grant-vault.js';
import { Grants } from './accounts/grants.js';
import { HookRunner } from './accounts/hook-runner.js';
import { Links } from './accounts/links.js';
import { Logins } from './accounts/logins.js';
import { Notices } from './accounts/notices.js';
import { Removals } from './accounts/removals.js';
import { RevocationQueue } from './accounts/revocation-queue.js';
import { SecretRotation } from './accounts/secret-rotation.js';
import { AppleAuthGuard } from './apple/apple-auth.guard.js';
import { AppleDeletion } from './apple/apple-deletion.js';
import { AppleTokenVerifier } from './apple/apple-token-verifier.js';
import { AppleProvider } from './apple/apple.provider.js';
import { AppleStrategy } from './apple/apple.strategy.js';
import { Background } from './common/background.js';
import { Keyring } from './common/keyring.js';
import { ProviderHttp } from './common/provider-http.js';
import { SETTINGS, type Settings } from './config/settings.js';
import { GoogleProvider } from './google/google.provider.js';
import { GoogleStrategy } from './google/google.strategy.js';
import { RateLimiter } from './http/rate-limiter.js';
import { Nonces } from './id-tokens/nonces.js';
import { Ledger } from './identity/ledger.js';
import { LOGIN_PROVIDERS, type LoginProvider } from './identity/login-provider.js';
import { ProviderContext } from './identity/provider-context.js';
import { KakaoProvider } from './kakao/kakao.provider.js';
import { KakaoStrategy } from './kakao/kakao.strategy.js';
import { OneTimeCodes } from './redirect/one-time-codes.js';
import { RedirectFlow } from './redirect/redirect-flow.js';
import { AccessTokens } from './sessions/access-tokens.js';
import { SessionCheck } from './sessions/session-check.js';
import { SessionGuard } from './sessions/session.guard.js';
import { Sessions } from './sessions/sessions.js';
import { AuthStore } from './storage/auth-store.js';
import { ExpirySweeper } from './storage/expiry-sweeper.js';
import { openStore } from './storage/open-store.js';

export const VERIFYING_EXPORTS = [AppleStrategy, AppleAuthGuard, AppleTokenVerifier];

/** All that `verifyOnly` needs. */
export const VERIFYING: Provider[] = [
  ...VERIFYING_EXPORTS,
  ProviderHttp,
  Background,
  Nonces,
  Ledger,
  ProviderContext,
  AppleProvider,
];

// NestJS builds a guard inside the module that uses it, so what a guard injects is exported too.
export const LOGIN_EXPORTS = [AuthService, SessionGuard, SessionCheck];

/** What the whole login adds. */
export const LOGIN: Provider[] = [
  ...LOGIN_EXPORTS,
  {
    provide: Keyring,
    inject: [SETTINGS],
    useFactory: ({ secret, previousSecrets }: Settings) => {
      if (secret === undefined) throw new Error('The settings were not checked for a secret.');
      return new Keyring(secret, previousSecrets);
    },
  },
  { provide: AuthStore, inject: [SETTINGS, Background], useFactory: openStore },
  {
    provide: RateLimiter,
    // It waits for the store, so that a database that stops the boot leaves no Redis connection.
    inject: [SETTINGS, Background, AuthStore],
    useFactory: (settings: Settings, background: Background) =>
      RateLimiter.open(settings, background),
  },
  {
    provide: LOGIN_PROVIDERS,
    inject: [AppleProvider, GoogleProvider, KakaoProvider],
    useFactory: (apple: LoginProvider, google: LoginProvider, kakao: LoginProvider) => ({
      apple,
      google,
      kakao,
    }),
  },
  AppleDeletion,
  GoogleProvider,
  GoogleStrategy,
  KakaoProvider,
  KakaoStrategy,
  HookRunner,
  Accounts,
  Logins,
  Links,
  Removals,
  Notices,
  Grants,
  GrantVault,
  RevocationQueue,
  SecretRotation,
  AccessTokens,
  Sessions,
  ExpirySweeper,
  OneTimeCodes,
  RedirectFlow,
];
