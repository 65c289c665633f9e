import { loadDatabaseSettings } from '../config/settings.js';
import { migrate as migrateTables } from '../storage/sql/schema/migrator.js';
import { withDatabase } from '../storage/sql/open-sql-store.js';
import { accessTo, exposureIn } from '../storage/sql/postgres/postgres-grants.js';
import { type Command, print } from './command.js';

/** Needs the database's settings alone, so a deploy job need not hold the secret. */
export const migrate: Command = async ({ environment }) => {
  const settings = loadDatabaseSettings(environment());
  const { tablePrefix } = settings;
  const { ran, exposure } = await withDatabase(settings, async (database) => ({
    ran: await migrateTables(database, tablePrefix),
    exposure: exposureIn(await accessTo(database, tablePrefix)),
  }));
  print(`Migrations run: ${ran}. The database is up to date.`);
  if (exposure) print(exposure);
  return 0;
};
