import type { Connection } from '../database.js';
import type { Warn } from '../urls/url-parameters.js';

/** The first release did not read `?schema=`. Tables without this comment may be its work. */
const PLACED = 'nestjs-apple-auth made these tables in the schema that its URL named.';

export function quoted(identifier: string): string {
  return `"${identifier.replaceAll('"', '""')}"`;
}

/** The schema to use: the URL's, unless the first release left this app's tables in another. */
export async function schemaInUse(
  connection: Connection,
  schema: string,
  prefix: string,
  warn: Warn,
): Promise<string | undefined> {
  const found = await connection.query({
    sql: `SELECT n.nspname AS schema, obj_description(c.oid, 'pg_class') AS comment
          FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
          WHERE c.relname = ? AND (n.nspname = ? OR pg_table_is_visible(c.oid))`,
    values: [`${prefix}migrations`, schema],
  });
  const [old] = found;
  if (!old || found.some((row) => row.schema === schema)) return schema;
  const [here, there] = [quoted(schema), quoted(String(old.schema))];
  const moving = `stop the app and run ALTER TABLE ${there}.<table> SET SCHEMA ${here} for each ${prefix} table`;
  if (old.comment === PLACED) {
    warn(
      `Schema ${here} has no users yet, and those in ${there} are not used. ` +
        `If they are this app's, drop any new ${prefix} tables in ${here}, ${moving}.`,
    );
    return schema;
  }
  warn(
    `DATABASE_URL names schema ${here}, but an earlier release made the tables in ${there}, so ` +
      `they stay in use. To move them, ${moving}. If they are another app's, set AUTH_TABLE_PREFIX.`,
  );
  return undefined;
}

/** Makes a transaction create its tables in `schema`. The setting ends with it, as a pooler needs. */
export async function enterSchema(connection: Connection, schema: string): Promise<void> {
  const values = [schema];
  await connection.query({ sql: 'SELECT pg_advisory_xact_lock(hashtext(?))', values });
  // `IF NOT EXISTS` would need the right to create schemas, even for one that exists.
  const found = await connection.query({
    sql: 'SELECT FROM pg_namespace WHERE nspname = ?',
    values,
  });
  if (found.length === 0) await connection.execute({ sql: `CREATE SCHEMA ${quoted(schema)}` });
  await connection.execute({ sql: `SET LOCAL search_path TO ${quoted(schema)}` });
}

export async function markAsPlaced(connection: Connection, prefix: string): Promise<void> {
  await connection.execute({ sql: `COMMENT ON TABLE ${prefix}migrations IS '${PLACED}'` });
}
