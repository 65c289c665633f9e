import { AuthError } from '../core/auth-error.js';
import type { Background } from '../core/background.js';
import { ConfigurationError } from '../core/configuration-error.js';
import { logger, reasonOf } from '../core/report.js';
import type { Settings } from '../core/settings.js';
import { can, inability } from './abilities.js';
import {
  type AuthStore,
  EXCHANGE_METHODS,
  JOB_METHODS,
  OPTIONAL_METHODS,
  STORE_METHODS,
} from './auth-store.js';
import { commitToOwnStore } from './own-store.js';
import { Refused } from './sql/database.js';
import { openSqlStore } from './sql/open-sql-store.js';
import { defaultUrlWarning } from './sql/urls/database-url.js';

const METHODS = [
  ...STORE_METHODS,
  ...OPTIONAL_METHODS,
  'rescheduleExchange',
  'countExchanges',
  'claimRevocations',
] as const;

/** The app's store or ours, with every failure turned into an `AuthError`. */
export async function openStore(
  settings: Settings & { store?: AuthStore },
  background: Background,
): Promise<AuthStore> {
  const own = settings.store;
  if (own) {
    expectFit(own, settings);
    return reporting(own, { commit: (change) => commitToOwnStore(own, change) });
  }
  const warning = defaultUrlWarning(settings);
  if (warning) logger.warn(warning);
  const store = await openSqlStore(settings.database);
  background.onClose(() => store.close());
  return reporting(store, {});
}

function expectFit(store: AuthStore, settings: Settings): void {
  const { guests, recentLogin, durableEvents, serverless } = settings;
  const whole = (feature: string, methods: readonly (typeof OPTIONAL_METHODS)[number][]): unknown =>
    methods.some((name) => can(store, [name])) && inability(store, feature, methods);
  const problems = [
    guests && inability(store, 'guests', ['keepsStanding', 'listIdleGuests']),
    recentLogin !== undefined && inability(store, 'recentLogin', ['confirmSession']),
    durableEvents && inability(store, 'durableEvents', JOB_METHODS),
    serverless && inability(store, 'serverless', [...EXCHANGE_METHODS, ...JOB_METHODS]),
    whole('Keeping code exchanges', EXCHANGE_METHODS),
    whole('Keeping jobs', JOB_METHODS),
  ].filter((problem) => typeof problem === 'string');
  if (problems.length > 0) throw new ConfigurationError(problems);
}

function reporting(store: AuthStore, replacements: Partial<AuthStore>): AuthStore {
  const methods = METHODS.filter((name) => typeof store[name] === 'function').map((name) => {
    const owner = name in replacements ? replacements : store;
    const call = async (...args: never[]): Promise<unknown> => {
      try {
        return await (owner[name] as (...args: never[]) => Promise<unknown>)(...args);
      } catch (cause) {
        const code = cause instanceof Refused ? 'storage_refused' : 'storage_unavailable';
        throw new AuthError(code, { hint: `${name}: ${reasonOf(cause)}`, cause });
      }
    };
    return [name, call];
  });
  return Object.fromEntries([
    ...methods,
    ['keepsStanding', store.keepsStanding === true],
    ['keepsRenames', store.keepsRenames === true],
  ]) as AuthStore;
}
