import type { Connection, Database } from './database.js';
import { MIGRATIONS } from './migrations.js';

/** How many migrations the database lacks. It writes nothing. */
export async function pendingMigrations(database: Database, prefix: string): Promise<number> {
  const exists = await database.hasTable(`${prefix}migrations`);
  return MIGRATIONS.length - (exists ? await storedVersion(database, prefix) : 0);
}

/** Brings the tables up to date, and returns how many migrations this call ran. */
export async function migrate(database: Database, prefix: string): Promise<number> {
  // An up-to-date database needs neither the lock nor the right to create tables.
  if ((await pendingMigrations(database, prefix)) === 0) return 0;
  let ran = 0;
  await database.exclusively(`nestjs-apple-auth:${prefix}`, async (connection) => {
    await connection.execute({
      sql: `CREATE TABLE IF NOT EXISTS ${prefix}migrations
              (version INTEGER PRIMARY KEY, applied_at BIGINT NOT NULL)`,
    });
    const from = await storedVersion(connection, prefix);
    for (const migration of MIGRATIONS.slice(from)) {
      for (const sql of migration(prefix, database.dialect)) await connection.execute({ sql });
      ran++;
      await connection.execute({
        sql: `INSERT INTO ${prefix}migrations (version, applied_at) VALUES (?, ?)`,
        values: [from + ran, Date.now()],
      });
    }
  });
  return ran;
}

async function storedVersion(connection: Connection, prefix: string): Promise<number> {
  const [row] = await connection.query({
    sql: `SELECT MAX(version) AS version, MAX(applied_at) AS applied_at FROM ${prefix}migrations`,
  });
  const version = Number(row?.version ?? 0);
  if (version > MIGRATIONS.length) {
    throw new Error(
      `its schema has version ${version}, and this release knows ${MIGRATIONS.length}; ` +
        'upgrade nestjs-apple-auth',
    );
  }
  return version;
}
