import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { ConfigurationError } from '../core/configuration-error.js';
import { newId } from '../core/new-id.js';
import { reasonOf } from '../core/report.js';
import type { Settings } from '../core/settings.js';
import { SECOND } from '../core/time.js';
import { isLoopback, parseUrl } from '../core/urls.js';
import { SharedCounts } from '../http/rate-limit/redis.js';
import type { Finding } from '../provider-kit/full-provider.js';
import { defaultUrlWarning, dialectOf, withoutWrapping } from '../storage/sql/urls/database-url.js';
import type { Database } from '../storage/sql/database.js';
import { pendingMigrations } from '../storage/sql/schema/migrator.js';
import { withDatabase } from '../storage/sql/open-sql-store.js';
import { accessTo, exposureIn } from '../storage/sql/postgres/postgres-grants.js';
import { PostgresDatabase } from '../storage/sql/postgres/postgres.database.js';
import { loadSqliteDriver } from '../storage/sql/sqlite/sqlite-driver.js';
import { IN_MEMORY, readSqliteUrl } from '../storage/sql/sqlite/sqlite-url.js';
import type { Table } from '../storage/sql/table.js';
import { Tables } from '../storage/sql/tables.js';
import type { Warn } from '../storage/sql/urls/url-parameters.js';

type Verdict = [mark: Finding[0], detail: string];

const TLS = {
  off: 'without TLS',
  preferred: "over TLS, without checking the server's certificate",
  unverified: "over TLS, without checking the server's certificate",
  authority: "over TLS, checking who signed the certificate but not the host's name",
  full: 'over verified TLS',
};

export async function checkDatabase(settings: Settings): Promise<Finding[]> {
  const warnings = new Set([defaultUrlWarning(settings)]);
  const verdicts = await examine(settings.database, (warning) => warnings.add(warning)).catch(
    (error: unknown): Verdict[] => [['FAIL', problemOf(error)]],
  );
  for (const warning of warnings) if (warning) verdicts.push(['warn', warning]);
  return verdicts.map(([mark, detail]) => [mark, 'database', detail]);
}

async function examine(settings: Settings['database'], warn: Warn): Promise<Verdict[]> {
  const { tablePrefix } = settings;
  const url = withoutWrapping(settings.url);
  const behind = (state: string): Verdict =>
    settings.migrate
      ? ['warn', `${state}. The next boot sets it up, as does the migrate command.`]
      : ['FAIL', `${state}. Run: npx --no nestjs-apple-auth migrate`];

  if (!settings.pool && dialectOf(url) === 'sqlite') {
    const path = readSqliteUrl(url, warn);
    await loadSqliteDriver();
    if (path === IN_MEMORY) return [['warn', 'It is in memory, so a restart loses every user.']];
    // Opening the file would make it.
    if (!existsSync(path)) {
      if (canBeMade(resolve(path))) return [behind(`${path} does not exist yet`)];
      return [
        [
          'FAIL',
          `${path} cannot be made. Point DATABASE_URL into a folder that the app may write.`,
        ],
      ];
    }
  }
  const work = async (database: Database): Promise<Verdict[]> => {
    const reached = await routeTo(database);
    if (database.tls && database.tls !== 'full' && isRemote(url)) {
      warn(
        `The server is on another machine, and is reached ${TLS[database.tls]}. ` +
          'Unless you trust the network, use sslmode=verify-full.',
      );
    }
    const access = await checkAccess(database, tablePrefix);
    if ((await pendingMigrations(database, tablePrefix)) > 0) {
      return [behind(`${reached}, but migrations are pending`), ...access];
    }
    await tryWriting(database, tablePrefix);
    return [
      ['ok', `${reached}. Its migrations are up to date, and its tables take writes`],
      ...access,
    ];
  };
  return withDatabase(settings, work, warn);
}

function canBeMade(path: string): boolean {
  const folder = dirname(path);
  if (folder !== path && !existsSync(folder)) return canBeMade(folder);
  try {
    accessSync(folder, constants.W_OK);
    return statSync(folder).isDirectory();
  } catch {
    return false;
  }
}

async function routeTo(database: Database): Promise<string> {
  const isPooled = database instanceof PostgresDatabase && (await database.isBehindPooler());
  return ['Reached', isPooled && 'through a pooler', database.tls && TLS[database.tls]]
    .filter(Boolean)
    .join(' ');
}

function isRemote(text: string): boolean {
  const url = parseUrl(text);
  // No host, or a path in its place, means a socket.
  return url !== undefined && !/^(%2f|$)/i.test(url.hostname) && !isLoopback(url);
}

/** Uses every right that the app needs, and changes nothing. */
async function tryWriting(database: Database, prefix: string): Promise<void> {
  const tables = new Tables(database.nameOf(prefix));
  for (const table of Object.values(tables) as Table<unknown>[]) {
    const { name, columns } = table;
    const column = columns.replace(/,.*/, '');
    const statements = [
      `INSERT INTO ${name} (${columns}) SELECT ${columns} FROM ${name} WHERE 1 = 0`,
      `DELETE FROM ${name} WHERE 1 = 0`,
      ...(table === tables.spent ? [] : [`UPDATE ${name} SET ${column} = ${column} WHERE 1 = 0`]),
    ];
    for (const sql of statements) await database.execute({ sql });
  }
  // Real rows, which row security would refuse. The last step rolls them back.
  const id = newId();
  await database.transact([
    { sql: `INSERT INTO ${tables.spent.name} (id, expires_at) VALUES (?, 0)`, values: [id] },
    {
      sql: `INSERT INTO ${tables.users.name} (id, version, created_at) VALUES (?, 0, 0)`,
      values: [id],
    },
    { sql: `DELETE FROM ${tables.spent.name} WHERE 1 = 0`, mustMatch: 1 },
  ]);
}

async function checkAccess(database: Database, prefix: string): Promise<Verdict[]> {
  const access = await accessTo(database, prefix);
  const exposure = exposureIn(access);
  if (exposure) return [['FAIL', exposure]];
  const roles = (some: typeof access): string => [...new Set(some.map((a) => a.role))].join(', ');
  const admitted = roles(access.filter(({ isPublic }) => isPublic));
  if (admitted) {
    return [
      [
        'warn',
        `Row security policies let ${admitted} into the tables. See that they show nobody's data to a stranger.`,
      ],
    ];
  }
  if (access.length === 0) return [];
  return [['ok', `Beside their owner and superusers, the tables are open to: ${roles(access)}`]];
}

export async function checkRedis(settings: Settings): Promise<Finding[]> {
  if (!settings.redisUrl) return [];
  try {
    let problem: string | undefined;
    const counts = await SharedCounts.open(
      settings.redisUrl,
      settings,
      (told) => (problem ??= told),
      5 * SECOND,
    );
    // The very script that a login runs, on a key that expires in a minute.
    const hasCounted = (await counts.count('doctor')) !== undefined;
    counts.close();
    return [
      hasCounted
        ? ['ok', 'redis', 'Reached, and it counted a request']
        : ['FAIL', 'redis', problem ?? 'No answer. Check REDIS_URL.'],
    ];
  } catch (error) {
    return [['FAIL', 'redis', problemOf(error)]];
  }
}

function problemOf(error: unknown): string {
  return error instanceof ConfigurationError ? error.problems.join(' ') : reasonOf(error);
}
