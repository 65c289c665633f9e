import { readFile } from 'node:fs/promises';
import type { Database, Dialect, Statement } from '../database.js';
import { TABLE_NAMES } from '../tables.js';

// Prisma takes the tables that it does not know for drift: `migrate dev` asks for a reset, and
// `db push` drops them.

const REMEDIES: Record<Dialect, string> = {
  postgres: 'your URL with ?schema=apple_auth, a schema that Prisma does not use',
  mysql: 'a database of its own',
  sqlite: 'a file of its own',
};

/** What to tell an app whose Prisma may own the schema that our tables are in. */
export async function prismaWarning(
  database: Database,
  prefix: string,
): Promise<string | undefined> {
  const ours = TABLE_NAMES.map((name) => (prefix + name).toLowerCase());
  const others = (await database.query(tablesBeside(database, prefix)))
    .map(({ name }) => String(name))
    .filter((name) => !ours.includes(name.toLowerCase()));

  let finding = "share a schema with Prisma's";
  if (!others.includes('_prisma_migrations')) {
    // `db push` leaves no mark in the database, so only the app can show that it may be used.
    if (others.length === 0 || !(await dependsOnPrisma())) return undefined;
    finding = 'share a schema with others, and this app uses Prisma';
  }
  return (
    `The login's tables ${finding}. There, "prisma db push" and "prisma migrate dev" would drop ` +
    `them, with every user. Set AUTH_DATABASE_URL to ${REMEDIES[database.dialect]}, and move ` +
    'the tables there if they hold users.'
  );
}

function tablesBeside(database: Database, prefix: string): Statement {
  switch (database.dialect) {
    case 'postgres':
      return {
        sql: `SELECT relname::text AS name FROM pg_class WHERE relkind IN ('r', 'p')
          AND relnamespace = (SELECT relnamespace FROM pg_class WHERE oid = to_regclass(?))`,
        values: [database.nameOf(`${prefix}migrations`)],
      };
    case 'mysql':
      return {
        sql: 'SELECT table_name AS name FROM information_schema.tables WHERE table_schema = DATABASE()',
      };
    case 'sqlite':
      return {
        sql: "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB 'sqlite_*'",
      };
  }
}

async function dependsOnPrisma(): Promise<boolean> {
  // A bundled app may have no manifest, and an advice is no reason to stop its boot.
  const manifest = await readFile('package.json', 'utf8').catch(() => '');
  return /"(prisma|@prisma\/client)"\s*:/.test(manifest);
}
