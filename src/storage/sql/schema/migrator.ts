import { logger } from '../../../core/report.js';
import type { Connection, Database } from '../database.js';
import { LAST_BREAKING, MIGRATIONS } from './migrations.js';
import {
  accessTo,
  closeToPublic,
  extendGrants,
  missingTables,
} from '../postgres/postgres-grants.js';
import { markAsPlaced } from '../postgres/postgres-schema.js';

/** How many migrations the database lacks. It writes nothing. */
export async function pendingMigrations(database: Database, prefix: string): Promise<number> {
  const exists = await database.hasTable(`${prefix}migrations`);
  return MIGRATIONS.length - (exists ? await storedVersion(database, database.nameOf(prefix)) : 0);
}

/** Brings the tables up to date and closes them to the public. Returns how many migrations it ran. */
export async function migrate(database: Database, prefix: string): Promise<number> {
  // A database in good order needs neither the lock nor the right to create tables.
  if ((await pendingMigrations(database, prefix)) === 0) {
    const access = await accessTo(database, prefix);
    if (!access.some(({ isPublic, canRevoke }) => isPublic && canRevoke)) return 0;
  }
  let ran = 0;
  let shutOut: string[] = [];
  await database.exclusively(`nestjs-apple-auth:${prefix}`, async (connection) => {
    if (database.dialect !== 'postgres') {
      ran = await runPending(database, prefix, connection);
      return;
    }
    const newTables = await missingTables(database, prefix, connection);
    ran = await runPending(database, prefix, connection);
    if (ran === MIGRATIONS.length) await markAsPlaced(connection, prefix);
    else await extendGrants(connection, prefix, newTables);
    // In the same transaction, so that a new table is never open.
    shutOut = await closeToPublic(database, prefix, connection);
  });
  if (shutOut.length > 0) {
    logger.warn(
      `Revoked the rights of ${shutOut.join(', ')} on the ${prefix} tables, because an API may ` +
        'lend those roles to anybody. To let one in, turn on row security, write it a policy, ' +
        'and then grant it again.',
    );
  }
  return ran;
}

async function runPending(
  { dialect }: Database,
  prefix: string,
  connection: Connection,
): Promise<number> {
  await connection.execute({
    sql: `CREATE TABLE IF NOT EXISTS ${prefix}migrations
            (version INTEGER PRIMARY KEY, applied_at BIGINT NOT NULL)`,
  });
  const from = await storedVersion(connection, prefix);
  for (const [place, migration] of MIGRATIONS.slice(from).entries()) {
    for (const sql of migration(prefix, dialect)) await connection.execute({ sql });
    const version = from + place + 1;
    await connection.execute({
      sql: `INSERT INTO ${prefix}migrations (version, applied_at) VALUES (?, ?)`,
      values: [version > LAST_BREAKING ? -version : version, Date.now()],
    });
  }
  return MIGRATIONS.length - from;
}

/** How many of the migrations that this release knows have run. */
async function storedVersion(connection: Connection, prefix: string): Promise<number> {
  const rows = await connection.query({
    sql: `SELECT version, applied_at FROM ${prefix}migrations`,
  });
  const versions = rows.map(({ version }) => Number(version));
  const breaking = Math.max(0, ...versions);
  if (breaking > LAST_BREAKING) {
    throw new Error(
      `its schema has version ${breaking}, and this release knows ${LAST_BREAKING}; ` +
        'upgrade nestjs-apple-auth',
    );
  }
  return Math.min(Math.max(0, ...versions.map(Math.abs)), MIGRATIONS.length);
}
