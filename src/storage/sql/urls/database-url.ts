import { resolve } from 'node:path';
import type { Settings } from '../../../core/settings.js';
import { parseUrl } from '../../../core/urls.js';
import type { Dialect } from '../database.js';

export function isDatabaseUrl(text: string): boolean {
  return dialectOf(text) !== undefined;
}

/** Drops what only names another language's driver: JDBC's prefix, or SQLAlchemy's suffix. */
export function withoutWrapping(url: string): string {
  return url
    .replace(/^jdbc:/i, '')
    .replace(/^(\w+)\+(psycopg2?|asyncpg|pg8000|pymysql|mysqldb|mysqlconnector|aiomysql):/i, '$1:');
}

export function dialectOf(text: string): Dialect | undefined {
  const url = withoutWrapping(text);
  if (/^(sqlite|file):./i.test(url)) return 'sqlite';
  // `pg` also takes URLs with a user and no host, which name a socket and which `URL` refuses.
  const { protocol = '', pathname = '' } = parseUrl(url.replace('@/', '@socket/')) ?? {};
  // Such as JDBC's `mysql:loadbalance://`, which no driver here reads.
  if (/^\w+:/.test(pathname)) return undefined;
  if (/^postgres(ql)?:$/.test(protocol)) return 'postgres';
  return /^(mysql2?|mariadb):$/.test(protocol) ? 'mysql' : undefined;
}

/** The default suits a first try. In production it is more often an oversight than a choice. */
export function defaultUrlWarning({ database, isProduction }: Settings): string | undefined {
  if (!database.isDefault || !isProduction) return undefined;
  return (
    `DATABASE_URL is not set, so users are kept in ${resolve(database.url.replace('sqlite:', ''))}. ` +
    'A container loses that file, and other machines do not see it. Set DATABASE_URL to a ' +
    'database server, or to sqlite:<path> on a disk that lasts.'
  );
}
