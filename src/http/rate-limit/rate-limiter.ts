import { isIPv6 } from 'node:net';
import { AuthError } from '../../core/auth-error.js';
import type { Background } from '../../core/background.js';
import { logger } from '../../core/report.js';
import type { Settings } from '../../core/settings.js';
import { MINUTE, SECOND } from '../../core/time.js';
import { LocalCounts } from './local-counts.js';
import type { SharedCounts } from './redis.js';

/** Counts credential requests for each client address. */
export class RateLimiter {
  private constructor(
    private readonly local?: LocalCounts,
    private readonly shared?: SharedCounts,
  ) {}

  static async open(settings: Settings, background: Background): Promise<RateLimiter> {
    const { rateLimit, redisUrl } = settings;
    if (rateLimit === 0) return new RateLimiter();
    const local = new LocalCounts(rateLimit, MINUTE);
    if (!redisUrl) return new RateLimiter(local);
    // Loaded here, so that an app without Redis does not pay for its library.
    const { SharedCounts } = await import(/* webpackMode: "eager" */ './redis.js');
    const shared = await SharedCounts.open(redisUrl, settings, (problem) => logger.warn(problem));
    background.onClose(() => shared.close());
    return new RateLimiter(local, shared);
  }

  async count(address: string | undefined): Promise<void> {
    if (!this.local) return;
    const client = clientOf(address ?? 'unknown');
    // Counted here even while Redis answers, so that losing Redis gives nobody a fresh start.
    const localWait = this.local.count(client);
    const wait = (await this.shared?.count(client)) ?? localWait;
    if (wait === 0) return;
    throw new AuthError('rate_limited', { retryAfter: Math.ceil(wait / SECOND) });
  }
}

/** One IPv6 subscriber holds a whole /64, so that is what counts as one client. */
export function clientOf(address: string): string {
  // Some proxies append the port, which differs for each connection.
  const host = /^\[(.*)\](?::\d+)?$/.exec(address)?.[1] ?? address.replace(/^([\d.]+):\d+$/, '$1');
  const plain = host.replace(/%.*/, '').replace(/^::ffff:(?=\d+\.)/i, '');
  if (!isIPv6(plain)) return plain.slice(0, 64);
  const [head = [], tail = []] = plain.split('::').map((half) => half.split(':').filter(Boolean));
  const zeros = Array<string>(8 - head.length - tail.length).fill('0');
  return [...head, ...zeros, ...tail]
    .slice(0, 4)
    .map((group) => parseInt(group, 16))
    .join(':');
}
