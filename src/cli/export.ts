import { loadDatabaseSettings } from '../config/settings.js';
import { exportedText } from '../export/exporter.js';
import { writeWhole } from '../export/whole-file.js';
import { shown } from '../import/refusal.js';
import type { StoredAccount } from '../storage/records.js';
import { openSqlStore, withDatabase } from '../storage/sql/open-sql-store.js';
import { isGuest } from '../storage/user-view.js';
import { type Command, print, UsageError } from './command.js';
import { lacksFile } from './import-store.js';
import { keepHeapSmall, printAll, Progress, whole } from './long-run.js';

/** Needs the database's settings alone, as `import` does. */
export const exportFile: Command = async ({ words: [path], environment }) => {
  if (!path || path === '-') throw new UsageError('Name the file to write, such as users.csv.');
  keepHeapSmall();
  const settings = loadDatabaseSettings(environment());
  // Opening the store would make empty tables, and an empty file would pass for a backup.
  const hasTables =
    !lacksFile(settings.url) &&
    (await withDatabase(settings, (database) => database.hasTable(`${settings.tablePrefix}users`)));
  if (!hasTables) {
    throw new Error(
      'The database has none of our tables. Check AUTH_DATABASE_URL and AUTH_TABLE_PREFIX.',
    );
  }

  const counts = { users: 0, identities: 0, suspended: 0, withoutIdentity: 0 };
  const progress = new Progress();
  const onPage = async (accounts: StoredAccount[]): Promise<void> => {
    const without = accounts.filter(({ identities }) => identities.length === 0);
    counts.users += accounts.length;
    counts.withoutIdentity += without.length;
    for (const { identities, suspendedAt } of accounts) {
      counts.identities += identities.length;
      if (suspendedAt !== undefined) counts.suspended++;
    }
    await printAll(without.map(noIdentity).join(''));
    progress.show(() => `${whole(counts.users)} users so far`);
  };

  const store = await openSqlStore(settings);
  try {
    await writeWhole(path, exportedText(store, onPage));
  } catch (error) {
    throw new Error(`Nothing was written to ${shown(path)}`, { cause: error });
  } finally {
    await store.close();
  }
  print(`Users:        ${whole(counts.users)} written to ${shown(path)}`);
  print(`Identities:   ${whole(counts.identities)}`);
  print(`Suspended:    ${whole(counts.suspended)}`);
  print(`No identity:  ${whole(counts.withoutIdentity)}`);
  return 0;
};

function noIdentity(account: StoredAccount): string {
  const { id, methods = [] } = account;
  const what = isGuest(account)
    ? 'They are a guest, whose session is not exported'
    : methods.length > 0
      ? `Your app lets them in by ${methods.join(' and ')}`
      : 'No way in is on record';
  return `User ${shown(id)} has no identity. ${what}.\n`;
}
