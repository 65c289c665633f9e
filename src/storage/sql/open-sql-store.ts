import type { Pool as MysqlPool } from 'mysql2/promise';
import type { Pool as PostgresPool } from 'pg';
import { ConfigurationError } from '../../core/configuration-error.js';
import { logger } from '../../core/report.js';
import type { Settings } from '../../core/settings.js';
import { databaseProblem } from './database-problem.js';
import { dialectOf, withoutWrapping } from './urls/database-url.js';
import type { Database, Dialect } from './database.js';
import { migrate, pendingMigrations } from './schema/migrator.js';
import { prismaWarning } from './schema/prisma-warning.js';
import { MysqlDatabase } from './mysql/mysql.database.js';
import { accessTo, exposureIn } from './postgres/postgres-grants.js';
import { PostgresDatabase } from './postgres/postgres.database.js';
import { SqlStore } from './sql.store.js';
import { readSqliteUrl } from './sqlite/sqlite-url.js';
import { SqliteDatabase } from './sqlite/sqlite.database.js';
import type { Warn } from './urls/url-parameters.js';

type DatabaseSettings = Settings['database'];

const log: Warn = (message) => logger.warn(message);

/** Connects and brings the schema up to date, or stops the boot with the reason. */
export async function openSqlStore(settings: DatabaseSettings): Promise<SqlStore> {
  const { tablePrefix } = settings;
  let database: Database | undefined;
  try {
    database = await openDatabase(settings, log);
    if (settings.migrate) await migrate(database, tablePrefix);
    else if ((await pendingMigrations(database, tablePrefix)) > 0) {
      throw new ConfigurationError([
        'The database lacks migrations, and AUTH_MIGRATE is off. Run: npx --no nestjs-apple-auth migrate',
      ]);
    }
    const exposure = exposureIn(await accessTo(database, tablePrefix));
    if (exposure) log(exposure);
    const drift = await prismaWarning(database, tablePrefix);
    if (drift) log(drift);
  } catch (error) {
    await database?.close();
    throw databaseProblem(error, dialectIn(settings));
  }
  return new SqlStore(database, tablePrefix);
}

/** For a command that needs the database briefly. */
export async function withDatabase<T>(
  settings: DatabaseSettings,
  work: (database: Database) => Promise<T>,
  warn = log,
): Promise<T> {
  let database: Database | undefined;
  try {
    database = await openDatabase(settings, warn);
    return await work(database);
  } catch (error) {
    throw databaseProblem(error, dialectIn(settings));
  } finally {
    await database?.close();
  }
}

function dialectIn({ url, pool }: DatabaseSettings): Dialect {
  if (pool) return 'getConnection' in pool ? 'mysql' : 'postgres';
  return dialectOf(url) ?? 'sqlite';
}

async function openDatabase(settings: DatabaseSettings, warn: Warn): Promise<Database> {
  const { pool, preparedStatements } = settings;
  const url = withoutWrapping(settings.url);
  switch (dialectIn(settings)) {
    case 'postgres':
      if (pool) return new PostgresDatabase(pool as PostgresPool, preparedStatements);
      return PostgresDatabase.open({ ...settings, url }, warn);
    case 'mysql': {
      if (!pool) return MysqlDatabase.open(url, warn);
      const mysqlPool = pool as MysqlPool & { promise?: () => MysqlPool };
      return new MysqlDatabase(mysqlPool.promise?.() ?? mysqlPool);
    }
    case 'sqlite':
      return SqliteDatabase.open(readSqliteUrl(url, warn));
  }
}
