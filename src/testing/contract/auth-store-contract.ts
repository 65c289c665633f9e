import type { AuthStore } from '../../storage/auth-store.js';
import { ABILITY_CASES } from './ability-cases.js';
import { ACCOUNT_CASES } from './account-cases.js';
import { JOB_CASES } from './job-cases.js';
import { QUEUE_CASES } from './queue-cases.js';
import { RACE_CASES } from './race-cases.js';
import { SESSION_CASES } from './session-cases.js';

const TIME_LIMIT_MS = 30_000;

/**
 * Declares the tests that every `AuthStore` must pass, races included. Give it Jest's or Vitest's
 * `it`, and a store on a database that nothing else is using. It need not be empty.
 *
 * @example
 * describe('MyStore', () => authStoreContract(it, () => store));
 */
export function authStoreContract(
  it: (name: string, test: () => Promise<void>, timeout: number) => unknown,
  getStore: () => AuthStore | Promise<AuthStore>,
): void {
  const cases = {
    ...ACCOUNT_CASES,
    ...SESSION_CASES,
    ...QUEUE_CASES,
    ...RACE_CASES,
    ...ABILITY_CASES,
    ...JOB_CASES,
  };
  for (const [name, run] of Object.entries(cases)) {
    it(name, async () => run(await getStore()), TIME_LIMIT_MS);
  }
}
