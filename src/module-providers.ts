import type { Provider, Type } from '@nestjs/common';
import { AuthService } from './service/auth.service.js';
import { ExchangeQueue } from './grants/exchange-queue.js';
import { GrantKeeper } from './grants/grant-keeper.js';
import { GrantVault } from './grants/grant-vault.js';
import { Grants } from './grants/grants.js';
import { GuestExpiry } from './logins/guest-expiry.js';
import { Guests } from './logins/guests.js';
import { Imports } from './service/imports.js';
import { Links } from './logins/links.js';
import { LoginCalls } from './logins/login-calls.js';
import { LoginTargets } from './logins/login-target.js';
import { Logins } from './logins/logins.js';
import { Merges } from './accounts/merges.js';
import { Notices } from './accounts/notices.js';
import { Removals } from './accounts/removals.js';
import { Retries } from './logins/retries.js';
import { RevocationQueue } from './grants/revocation-queue.js';
import { SecretRotation } from './grants/secret-rotation.js';
import { SessionStarts } from './logins/session-starts.js';
import { Suspensions } from './accounts/suspensions.js';
import type { AllSettings } from './config/settings.js';
import { Background } from './core/background.js';
import { HookRunner } from './changes/hook-runner.js';
import { Keyring } from './core/keyring.js';
import { ProviderHttp } from './outbound/provider-http.js';
import { logger } from './core/report.js';
import { SETTINGS, type Settings } from './core/settings.js';
import { Proofs } from './http/routes/proofs.js';
import { RateLimiter } from './http/rate-limit/rate-limiter.js';
import { Nonces } from './id-tokens/nonces.js';
import { IdentityVerifier } from './provider-kit/identity-verifier.js';
import { ProviderContext } from './provider-kit/provider-context.js';
import { Providers, providerToken } from './provider-kit/providers.js';
import { Strategies } from './provider-kit/strategies.js';
import type { Wired } from './provider-kit/wired.js';
import { OneTimeCodes } from './redirect/one-time-codes.js';
import { RedirectFlow } from './redirect/redirect-flow.js';
import { AccessTokens } from './sessions/access-tokens.js';
import { OptionalSessionGuard } from './sessions/optional-session.guard.js';
import { RecentLoginGuard } from './sessions/recent-login.guard.js';
import { RecentLogin } from './sessions/recent-login.js';
import { SessionCheck } from './sessions/session-check.js';
import { SessionCookies } from './sessions/session-cookies.js';
import { SessionIssuer } from './sessions/session-issuer.js';
import { SessionGuard } from './sessions/session.guard.js';
import { Sessions } from './sessions/sessions.js';
import { Accounts } from './changes/accounts.js';
import { AuthStore } from './storage/auth-store.js';
import { ExpirySweeper } from './storage/expiry-sweeper.js';
import { Ledger } from './storage/ledger.js';
import { openStore } from './storage/open-store.js';

// NestJS builds a guard inside the module that uses it, so what a guard injects is exported too.
export function verifyingExports(definitions: readonly Wired[]): Type[] {
  return [
    Strategies,
    IdentityVerifier,
    ...definitions.flatMap(({ strategy, guard, exports = [] }) => [strategy, guard, ...exports]),
  ];
}

/** All that `verifyOnly` needs. */
export function verifying(definitions: readonly Wired[]): Provider[] {
  return [
    ...verifyingExports(definitions),
    ProviderHttp,
    Background,
    Nonces,
    Ledger,
    ProviderContext,
    { provide: Providers, inject: [ProviderContext, SETTINGS], useFactory: startProviders },
    ...definitions.map(({ name }) => ({
      provide: providerToken(name),
      inject: [Providers],
      useFactory: (providers: Providers) => providers.find(name),
    })),
  ];
}

function startProviders(context: ProviderContext, settings: AllSettings): Providers {
  const providers = context.start(settings.providers);
  for (const [name, { baseUrl }] of providers.enabled) {
    if (baseUrl === undefined) continue;
    logger.warn(`${name.toUpperCase()}_BASE_URL is set: ${baseUrl} is trusted as ${name}.`);
  }
  return providers;
}

export const LOGIN_EXPORTS = [
  AuthService,
  SessionGuard,
  OptionalSessionGuard,
  SessionCheck,
  RecentLoginGuard,
  RecentLogin,
];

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
  HookRunner,
  Accounts,
  LoginCalls,
  Retries,
  LoginTargets,
  Logins,
  SessionStarts,
  Guests,
  GuestExpiry,
  Suspensions,
  Imports,
  Links,
  Merges,
  Removals,
  Notices,
  Grants,
  GrantVault,
  GrantKeeper,
  ExchangeQueue,
  RevocationQueue,
  SecretRotation,
  AccessTokens,
  SessionIssuer,
  SessionCookies,
  Sessions,
  ExpirySweeper,
  OneTimeCodes,
  RedirectFlow,
  Proofs,
];
