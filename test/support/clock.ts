import { setTimeout as sleep } from 'node:timers/promises';
import { jest } from '@jest/globals';

export const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
export const now = () => Math.floor(Date.now() / 1000);
const realNow = Date.now;

/** Moves `Date.now` for the module and the simulator alike. Timers keep their pace. */
export function setClock(time) {
  const offset = time - realNow();
  jest.spyOn(Date, 'now').mockImplementation(() => realNow() + offset);
}

export const advance = (ms) => setClock(Date.now() + ms);

/** Repeats an assertion until it holds. */
export async function eventually(assertion, limit = 20_000) {
  for (const start = realNow(); ; await sleep(25)) {
    try {
      return await assertion();
    } catch (error) {
      if (realNow() - start > limit) throw error;
    }
  }
}
