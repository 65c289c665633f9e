import { LRUCache } from 'lru-cache';
import { isWithin, MINUTE } from '../core/time.js';

export const KEPT_FOR = 5 * MINUTE;
const MOST_BYTES = 8 * 1024 * 1024;
/** What an entry costs beside its text. */
const OVERHEAD = 512;

export interface Bought<Tokens> {
  at: number;
  tokens: Tokens;
}

/**
 * What codes bought. A provider honours a code once, so its answer must outlast a failure that
 * follows. Each is held as JSON, which has a known size and keeps no part of a request alive.
 */
export class SpentCodes {
  private readonly answers = new LRUCache<string, string>({
    maxSize: MOST_BYTES,
    sizeCalculation: (json) => 2 * json.length + OVERHEAD,
  });

  /** `key` is a digest. */
  keep(key: string, bought: Bought<unknown>): void {
    this.answers.set(key, JSON.stringify(bought));
  }

  find<Tokens>(key: string): Bought<Tokens> | undefined {
    const json = this.answers.get(key);
    if (json === undefined) return undefined;
    const bought = JSON.parse(json) as Bought<Tokens>;
    return isWithin(bought.at, KEPT_FOR) ? bought : undefined;
  }
}
