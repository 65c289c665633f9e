import type { JobName } from '../core/diagnostics.js';
import { logger } from '../core/report.js';
import { can } from '../storage/abilities.js';
import { type AuthStore, EXCHANGE_METHODS, JOB_METHODS } from '../storage/auth-store.js';
import type { StoredExchange, StoredRevocation } from '../storage/records.js';
import type { JobQueue, JobRecord } from './job.js';

const MOST_IN_MEMORY = 10_000;

/**
 * The store's queue for a kind, if it has one. Exchanges and revocations have tables of their own,
 * which earlier releases serve too. Those releases never look at the table of the other kinds.
 */
export function storedQueue(store: AuthStore, kind: JobName): JobQueue | undefined {
  if (kind === 'revocation') return revocations(store);
  if (kind === 'exchange') return exchanges(store);
  if (!can(store, JOB_METHODS)) return undefined;
  return {
    addTo: (change, { id, owner = null, payload, attempts, createdAt, dueAt }) =>
      (change.jobs ??= []).push({ id, kind, owner, payload, attempts, createdAt, dueAt }),
    claim: (now, leaseUntil, limit) => store.claimJobs(kind, now, leaseUntil, limit),
    reschedule: (id, dueAt) => store.rescheduleJob(id, dueAt),
    remove: (id) => store.removeJob(id),
    count: async () => (await store.countJobs(kind)).count,
  };
}

function revocations(store: AuthStore): JobQueue {
  return {
    addTo: (change, record) => (change.enqueue ??= []).push(record as StoredRevocation),
    claim: async (now, leaseUntil, limit) =>
      store.claimRevocations?.(now, leaseUntil, limit) ??
      [await store.claimRevocation(now, leaseUntil)].filter((record) => record !== null),
    reschedule: (id, dueAt) => store.rescheduleRevocation(id, dueAt),
    remove: (id) => store.removeRevocation(id),
    count: () => store.countRevocations(),
  };
}

function exchanges(store: AuthStore): JobQueue | undefined {
  if (!can(store, EXCHANGE_METHODS)) return undefined;
  return {
    addTo: (change, record) => (change.exchange = record as StoredExchange),
    claim: (now, leaseUntil, limit) => store.claimExchanges(now, leaseUntil, limit),
    reschedule: async (id, dueAt) => store.rescheduleExchange?.(id, dueAt),
    remove: (id) => store.finishExchange(id),
    count: async () => store.countExchanges?.() ?? 0,
  };
}

/** For jobs that the store has no place for, or that came while it was away. */
export class MemoryQueue implements JobQueue {
  private readonly records = new Map<string, JobRecord>();

  add(record: JobRecord): void {
    if (this.records.size < MOST_IN_MEMORY) this.records.set(record.id, record);
    else
      logger.error(`${MOST_IN_MEMORY} jobs wait in memory, so job ${record.id} gets one try only.`);
  }

  all(): JobRecord[] {
    return [...this.records.values()];
  }

  has(owner: string): boolean {
    return this.all().some((record) => record.owner === owner);
  }

  claim(now: number, leaseUntil: number, limit: number): Promise<JobRecord[]> {
    const due = this.all()
      .filter(({ dueAt }) => dueAt <= now)
      .slice(0, limit);
    const claimed = due.map((one) => ({ ...one, dueAt: leaseUntil, attempts: one.attempts + 1 }));
    for (const record of claimed) this.records.set(record.id, record);
    return Promise.resolve(claimed);
  }

  reschedule(id: string, dueAt: number): Promise<unknown> {
    const record = this.records.get(id);
    return Promise.resolve(record && this.records.set(id, { ...record, dueAt }));
  }

  remove(id: string): Promise<unknown> {
    return Promise.resolve(this.records.delete(id));
  }

  count(): Promise<number> {
    return Promise.resolve(this.records.size);
  }
}
