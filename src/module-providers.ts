import type { Provider, Type } from '@nestjs/common';
import { AuthService } from './service/auth.service.js';
import { ACCOUNTS } from './accounts/index.js';
import { CHANGES } from './changes/index.js';
import { GRANTS } from './grants/index.js';
import { Repeats } from './http/endpoint/repeats.js';
import { JOBS } from './jobs/index.js';
import { LOGINS } from './logins/index.js';
import { SESSIONS } from './sessions/index.js';
import { Accounts } from './storage/accounts.js';
import type { AllSettings } from './config/settings.js';
import { Background } from './core/background.js';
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
import { OptionalSessionGuard } from './sessions/optional-session.guard.js';
import { RecentLoginGuard } from './sessions/recent-login.guard.js';
import { RecentLogin } from './sessions/recent-login.js';
import { SessionCheck } from './sessions/session-check.js';
import { SessionGuard } from './sessions/session.guard.js';
import { AuthStore } from './storage/auth-store.js';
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
  Accounts,
  ...JOBS,
  ...CHANGES,
  ...SESSIONS,
  ...GRANTS,
  ...ACCOUNTS,
  ...LOGINS,
  OneTimeCodes,
  RedirectFlow,
  Proofs,
  Repeats,
];
