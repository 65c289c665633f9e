import { finishesWithin, SECOND } from '../core/time.js';
import type { Provider } from '../core/verified-identity.js';
import type { Providers } from '../provider-kit/providers.js';
import type { AuthStore } from '../storage/auth-store.js';

const DATABASE_PATIENCE = 2 * SECOND;

/** The shape of one entry of a Terminus health result. */
export interface AuthStatus {
  /** Follows the database alone: restarting this instance would not mend a provider. */
  status: 'up' | 'down';
  database: 'up' | 'down';
  /** For each enabled provider. Null until its first token makes us fetch the keys. */
  keyAgeSeconds: Partial<Record<Provider, number | null>>;
  /** Null when the database is down. */
  queuedRevocations: number | null;
  /** There only while a provider refuses our credentials, as Apple does a wrong key. */
  providerErrors?: Partial<Record<Provider, string>>;
}

export async function statusOf(store: AuthStore, providers: Providers): Promise<AuthStatus> {
  const counting = store.countRevocations().catch(() => null);
  const queued = (await finishesWithin(counting, DATABASE_PATIENCE)) ? await counting : null;
  const database = queued === null ? 'down' : 'up';
  const ages = providers.enabled.flatMap(([name, { tokens }]) =>
    tokens ? [[name, tokens.keys.ageInSeconds] as const] : [],
  );
  const errors = providers.enabled.flatMap(([name, { problem }]) =>
    problem ? [[name, problem] as const] : [],
  );
  return {
    status: database,
    database,
    keyAgeSeconds: Object.fromEntries(ages),
    queuedRevocations: queued,
    ...(errors.length > 0 && { providerErrors: Object.fromEntries(errors) }),
  };
}
