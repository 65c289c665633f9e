import { loadDatabaseSettings } from '../config/settings.js';
import { migrate as migrateTables } from '../storage/sql/migrator.js';
import { withDatabase } from '../storage/sql/open-sql-store.js';
import { type Command, print } from './command.js';

/** Needs the database's settings alone, so a deploy job need not hold the secret. */
export const migrate: Command = async ({ environment }) => {
  const settings = loadDatabaseSettings(environment());
  const ran = await withDatabase(settings, (database) =>
    migrateTables(database, settings.tablePrefix),
  );
  print(`Migrations run: ${ran}. The database is up to date.`);
  return 0;
};
