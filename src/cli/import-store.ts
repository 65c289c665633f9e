import { existsSync } from 'node:fs';
import type { loadDatabaseSettings } from '../config/settings.js';
import { ConfigurationError } from '../core/configuration-error.js';
import type { ImportStore } from '../import/batch.js';
import { dialectOf, withoutWrapping } from '../storage/sql/urls/database-url.js';
import { MIGRATIONS } from '../storage/sql/schema/migrations.js';
import { pendingMigrations } from '../storage/sql/schema/migrator.js';
import { openSqlStore, withDatabase } from '../storage/sql/open-sql-store.js';
import { readSqliteUrl } from '../storage/sql/sqlite/sqlite-url.js';

type DatabaseSettings = ReturnType<typeof loadDatabaseSettings>;
type OpenStore = ImportStore & { close(): Promise<void> };

/** What a dry run reads where the real one would first make the tables. */
const UNMADE: OpenStore = {
  keepsStanding: true,
  findAccount: () => Promise.resolve(null),
  findAccountByIdentity: () => Promise.resolve(null),
  commit: () => Promise.reject(new Error('A dry run writes nothing.')),
  close: () => Promise.resolve(),
};

/** A dry run makes no file and runs no migration. */
export async function openForImport(
  settings: DatabaseSettings,
  dryRun: boolean,
): Promise<OpenStore> {
  if (!dryRun) return openSqlStore(settings);
  const pending = lacksFile(settings.url)
    ? MIGRATIONS.length
    : await withDatabase(settings, (database) => pendingMigrations(database, settings.tablePrefix));
  if (pending === 0) return openSqlStore({ ...settings, migrate: false });
  if (pending === MIGRATIONS.length && settings.migrate) return UNMADE;
  throw new ConfigurationError([
    'The database lacks migrations, and a dry run runs none. Run: npx --no nestjs-apple-auth migrate',
  ]);
}

export function lacksFile(url: string): boolean {
  return (
    dialectOf(url) === 'sqlite' && !existsSync(readSqliteUrl(withoutWrapping(url), () => undefined))
  );
}
