import type { Redis } from 'ioredis';
import limiters, { type RateLimiterRedis } from 'rate-limiter-flexible';
import { loadIoredis } from '../../core/optional-peer.js';
import { reasonOf } from '../../core/report.js';
import type { Settings } from '../../core/settings.js';
import { finishesWithin, MINUTE, SECOND } from '../../core/time.js';
import { isRecord } from '../../core/values.js';

const PATIENCE_MS = 250;

/** Request counts that all instances share, in Redis. */
export class SharedCounts {
  private readonly counter: RateLimiterRedis;
  private told: 'away' | 'refusing' | undefined;

  private constructor(
    private readonly redis: Redis,
    { rateLimit, appId }: Settings,
    private readonly warn: (problem: string) => void,
  ) {
    this.counter = new limiters.RateLimiterRedis({
      storeClient: redis,
      points: rateLimit,
      duration: MINUTE / SECOND,
      // Apps that share a Redis keep separate counts.
      keyPrefix: `nestjs-apple-auth:${appId}`,
    });
    redis.on('error', (error) => this.tell('away', error));
    redis.on('ready', () => (this.told = undefined));
  }

  /** Resolves whether or not Redis is there. `warn` hears of each spell of trouble once. */
  static async open(
    url: string,
    settings: Settings,
    warn: (problem: string) => void,
    connectingTime = SECOND,
  ): Promise<SharedCounts> {
    const ioredis = await loadIoredis();
    const redis = new ioredis.Redis(url, {
      // While it is away, commands fail at once.
      enableOfflineQueue: false,
      maxRetriesPerRequest: 0,
      commandTimeout: PATIENCE_MS,
      // Drops a connection that has gone silent, so that requests stop waiting for it.
      socketTimeout: SECOND,
      disconnectTimeout: 0,
      tls: asksForTls(url) ? {} : undefined,
    });
    const counts = new SharedCounts(redis, settings, warn);
    const settled = new Promise((resolve) => redis.once('ready', resolve).once('error', resolve));
    await finishesWithin(settled, connectingTime);
    return counts;
  }

  /** Counts a request, and returns the milliseconds to wait. Undefined when Redis did not count. */
  async count(client: string): Promise<number | undefined> {
    let wait = 0;
    try {
      await this.counter.consume(client);
    } catch (refusal) {
      if (!(refusal instanceof limiters.RateLimiterRes)) {
        this.tell(
          isRecord(refusal) && refusal.name === 'ReplyError' ? 'refusing' : 'away',
          refusal,
        );
        return undefined;
      }
      wait = Math.max(1, refusal.msBeforeNext);
    }
    this.told = undefined;
    return wait;
  }

  close(): void {
    this.redis.disconnect();
  }

  private tell(trouble: 'away' | 'refusing', error: unknown): void {
    if (this.told === trouble) return;
    this.told = trouble;
    const reason = reasonOf(error).replace(/\.$/, '');
    this.warn(
      trouble === 'away'
        ? `Redis is away, so each instance counts by itself: ${reason}. Check REDIS_URL.`
        : `Redis refuses to count, so each instance counts by itself: ${reason}. REDIS_URL must ` +
            'name a primary, and a user who may run scripts (EVAL, EVALSHA) that write nestjs-apple-auth:* keys.',
    );
  }
}

/** ioredis knows only `rediss://`, in lower case, and would send the rest in plain text. */
function asksForTls(url: string): boolean {
  const { protocol, searchParams } = new URL(url);
  const isWish = ([name, value]: [string, string]): boolean =>
    /^(use|enable|require)?[_-]?(ssl|tls)[_-]?(mode|enabled)?$/i.test(name) &&
    !/^(false|0|no|off|none|disabled?)$/i.test(value);
  return protocol === 'rediss:' || [...searchParams].some(isWish);
}
