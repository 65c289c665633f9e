import { HOUR, SECOND } from '../../../core/time.js';
import type { UrlParameters } from './url-parameters.js';

/** Times are in milliseconds. */
export interface PoolLimits {
  size: number;
  /** For opening a connection. */
  connect: number;
  /** For getting one from the pool, which may have to open it. */
  wait: number;
  query: number;
}

export const DEFAULT_LIMITS: PoolLimits = {
  size: 10,
  connect: 5 * SECOND,
  wait: 5 * SECOND,
  query: 5 * SECOND,
};

const SIZE = [
  'connection_limit',
  'max',
  'pool_size',
  'pool_max_conns',
  'maxPoolSize',
  'maximumPoolSize',
];

/** `camelCaseUnit` is the unit of `connectTimeout` and its like, on which the drivers differ. */
export function readLimits(parameters: UrlParameters, camelCaseUnit: number): PoolLimits {
  const time = (name: string, fixedUnit?: number): number | undefined => {
    const isCamelCase = parameters.takeAll(name).some((found) => !/[_-]/.test(found.name));
    const amount = parameters.number(name);
    if (amount === undefined) return undefined;
    const unit = fixedUnit ?? (isCamelCase ? camelCaseUnit : SECOND);
    // Zero means no limit.
    return Math.min(amount * unit || HOUR, HOUR);
  };
  const size = parameters.number(...SIZE);
  const connect = time('connect_timeout') ?? time('connectionTimeoutMillis', 1);
  return {
    size: size === undefined || size === 0 ? DEFAULT_LIMITS.size : size,
    connect: connect ?? DEFAULT_LIMITS.connect,
    wait: time('pool_timeout', SECOND) ?? Math.max(connect ?? 0, DEFAULT_LIMITS.wait),
    query: time('socket_timeout') ?? time('query_timeout', 1) ?? DEFAULT_LIMITS.query,
  };
}
