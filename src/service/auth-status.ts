import type { Events } from '../changes/events.js';
import { newId } from '../core/new-id.js';
import { finishesWithin, SECOND } from '../core/time.js';
import type { Provider } from '../core/verified-identity.js';
import type { Providers } from '../provider-kit/providers.js';
import type { AuthStore } from '../storage/auth-store.js';

const DATABASE_PATIENCE = 2 * SECOND;

/** The shape of one entry of a Terminus health result. */
export interface AuthStatus {
  /** Follows the database alone: restarting this instance would not mend a provider. */
  status: 'up' | 'down';
  /** Also down while it can only be read. */
  database: 'up' | 'down';
  /** For each enabled provider. Null until its first token makes us fetch the keys. */
  keyAgeSeconds: Partial<Record<Provider, number | null>>;
  /** Null when the database is down. */
  queuedRevocations: number | null;
  /** With `durableEvents`: how many wait to be told, counted up to 100,000, and the oldest's age. */
  queuedEvents?: number;
  oldestEventAgeSeconds?: number | null;
  /** There only while a provider refuses our credentials, as Apple does a wrong key. */
  providerErrors?: Partial<Record<Provider, string>>;
}

export async function statusOf(
  store: AuthStore,
  providers: Providers,
  events?: Events,
): Promise<AuthStatus> {
  const asking = Promise.all([
    store.countRevocations(),
    events?.backlog(),
    // A write that changes nothing, which a replica refuses as it would a login.
    store.removeRevocation(newId()),
  ]).catch(() => undefined);
  const answers = (await finishesWithin(asking, DATABASE_PATIENCE)) ? await asking : undefined;
  const [queued = null, backlog] = answers ?? [];
  const database = answers ? 'up' : 'down';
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
    ...backlog,
    ...(errors.length > 0 && { providerErrors: Object.fromEntries(errors) }),
  };
}
