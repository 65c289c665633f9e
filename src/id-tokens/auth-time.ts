import { SECOND } from '../core/time.js';
import { isAbsent } from '../core/values.js';
import { CLOCK_TOLERANCE } from './claim-checks.js';
import type { Claims } from './jws.js';

const LONG_AGO = 0;

/**
 * When the person signed in, if the token says so. A silent refresh renews `iat`, and not this.
 * A time that cannot be read or cannot be true makes no login recent.
 */
export function authTimeOf({ auth_time: stated }: Claims): number | undefined {
  if (isAbsent(stated)) return undefined;
  const [time, now] = [millisecondsOf(stated), Date.now()];
  return time > LONG_AGO && time <= now + CLOCK_TOLERANCE ? Math.min(time, now) : LONG_AGO;
}

/** The standard has a number of seconds. Some providers write it as text, or write a date. */
function millisecondsOf(stated: unknown): number {
  if (typeof stated === 'number') return stated * SECOND;
  if (typeof stated !== 'string') return NaN;
  return /^\d{4}-.*(Z|[+-]\d\d:\d\d)$/.test(stated) ? Date.parse(stated) : Number(stated) * SECOND;
}
