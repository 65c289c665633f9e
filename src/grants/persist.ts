import { setTimeout as sleep } from 'node:timers/promises';
import { isOutage } from '../core/auth-error.js';
import { SECOND } from '../core/time.js';

const PAUSES = [0.25, 1, 4, 15, 40].map((seconds) => seconds * SECOND);

/** For work whose input cannot be had again: it outlasts a minute of outage. A refusal is final. */
export async function persist<T>(work: () => Promise<T>, mustStop?: () => boolean): Promise<T> {
  for (const pause of PAUSES) {
    try {
      return await work();
    } catch (error) {
      if (!isOutage(error) || mustStop?.()) throw error;
      await sleep(pause, undefined, { ref: false });
    }
  }
  return work();
}
