import type { AuthStore } from '../storage/auth-store.js';
import type { StoredAccount } from '../storage/records.js';
import { FIRST_LINE, linesOf } from './rows.js';

const PAGE = 500;

/**
 * Every user as CSV, in pieces. Each page is a short read by key, so a live server waits for no
 * lock, and memory does not grow with the number of users.
 */
export async function* exportedText(
  store: Pick<AuthStore, 'listAccounts'>,
  onPage: (accounts: StoredAccount[]) => void | Promise<void>,
): AsyncGenerator<string> {
  yield FIRST_LINE;
  for (let after: string | null = null; ;) {
    const accounts = await store.listAccounts(after, PAGE);
    const last = accounts.at(-1);
    if (!last) return;
    yield linesOf(accounts);
    await onPage(accounts);
    after = last.id;
  }
}
