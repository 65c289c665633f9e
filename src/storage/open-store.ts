import { AuthError } from '../core/auth-error.js';
import type { Background } from '../core/background.js';
import { ConfigurationError } from '../core/configuration-error.js';
import { logger, reasonOf } from '../core/report.js';
import type { Settings } from '../core/settings.js';
import { can, inability } from './abilities.js';
import {
  type AuthStore,
  EXCHANGE_METHODS,
  OPTIONAL_METHODS,
  STORE_METHODS,
} from './auth-store.js';
import { defaultUrlWarning } from './sql/urls/database-url.js';
import { openSqlStore } from './sql/open-sql-store.js';

/** The app's store or ours, with every failure turned into `storage_unavailable`. */
export async function openStore(
  settings: Settings & { store?: AuthStore },
  background: Background,
): Promise<AuthStore> {
  if (settings.store) return reportingOutages(fitFor(settings, settings.store));
  const warning = defaultUrlWarning(settings);
  if (warning) logger.warn(warning);
  const store = await openSqlStore(settings.database);
  background.onClose(() => store.close());
  return reportingOutages(store);
}

function fitFor({ guests, recentLogin }: Settings, store: AuthStore): AuthStore {
  const problems = [
    guests && inability(store, 'guests', ['keepsStanding', 'listIdleGuests']),
    recentLogin !== undefined && inability(store, 'recentLogin', ['confirmSession']),
    EXCHANGE_METHODS.some((name) => can(store, [name])) &&
      inability(store, 'Keeping code exchanges', EXCHANGE_METHODS),
  ].filter((problem) => typeof problem === 'string');
  if (problems.length > 0) throw new ConfigurationError(problems);
  return store;
}

function reportingOutages(store: AuthStore): AuthStore {
  const methods = [...STORE_METHODS, ...OPTIONAL_METHODS.filter((name) => can(store, [name]))].map(
    (name) => [
      name,
      async (...args: never[]): Promise<unknown> => {
        try {
          return await (store[name] as (...args: never[]) => Promise<unknown>)(...args);
        } catch (cause) {
          throw new AuthError('storage_unavailable', {
            hint: `${name}: ${reasonOf(cause)}`,
            cause,
          });
        }
      },
    ],
  );
  return Object.fromEntries([
    ...methods,
    ['keepsStanding', store.keepsStanding === true],
  ]) as AuthStore;
}
