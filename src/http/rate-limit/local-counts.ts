import { LRUCache } from 'lru-cache';
import { isWithin, SECOND } from '../../core/time.js';
import { detached } from '../../core/values.js';

const MOST_CLIENTS = 50_000;

interface Count {
  since: number;
  requests: number;
}

/**
 * Counts requests in this process, in bounded memory. Clients that have reached the limit are kept
 * apart, where no newcomer can push them out: a flood of addresses must not set one of them free.
 */
export class LocalCounts {
  private readonly counting: LRUCache<string, Count>;
  private readonly limited = new Map<string, Count>();
  private sweptAt = 0;

  constructor(
    private readonly limit: number,
    private readonly window: number,
    private readonly capacity = MOST_CLIENTS,
  ) {
    this.counting = new LRUCache({ max: capacity });
  }

  get size(): number {
    return this.counting.size + this.limited.size;
  }

  /** Counts a request, and returns the milliseconds to wait: none within the limit. */
  count(client: string): number {
    let count = this.limited.get(client) ?? this.counting.get(client);
    if (!count || !isWithin(count.since, this.window)) {
      count = { since: Date.now(), requests: 0 };
      this.limited.delete(client);
      this.counting.set(detached(client), count);
    }
    if (++count.requests >= this.limit && this.hasRoom()) {
      this.counting.delete(client);
      this.limited.set(detached(client), count);
    }
    return count.requests > this.limit ? Math.max(1, count.since + this.window - Date.now()) : 0;
  }

  /** Without room a client is still refused, for as long as its count stays among the others. */
  private hasRoom(): boolean {
    if (this.limited.size >= this.capacity && !isWithin(this.sweptAt, SECOND)) {
      this.sweptAt = Date.now();
      for (const [client, { since }] of this.limited) {
        if (!isWithin(since, this.window)) this.limited.delete(client);
      }
    }
    return this.limited.size < this.capacity;
  }
}
