import mysql from 'mysql2/promise';
import pg from 'pg';
import { afterTest } from '../support/cleanup.js';
import { now } from '../support/clock.js';
import { URLS } from '../support/databases.js';

export const SERVERS = ['postgres', 'mysql'];
/** Five minutes ago, as a token's claims. */
export const old = () => ({ claims: { iat: now() - 300 } });

/** A hook that, once shut, holds its callers until it is opened or `count` of them have come. */
export function gate() {
  let state;
  return {
    shut(count = Infinity) {
      state = { count };
      state.opened = new Promise((resolve) => (state.open = resolve));
      return new Promise((resolve) => (state.arrive = resolve));
    },
    open: () => state.open(),
    hook: async () => {
      state?.arrive();
      if (state && --state.count === 0) state.open();
      await state?.opened;
    },
  };
}

/** A transaction of the app's own, which holds its locks until it is released. */
export async function holding(kind, db, sql) {
  const client =
    kind === 'postgres' ? new pg.Client(URLS.postgres) : await mysql.createConnection(URLS.mysql);
  if (kind === 'postgres') await client.connect();
  await client.query('BEGIN');
  await client.query(sql.replaceAll('@', db.options.tablePrefix));
  let ending;
  const release = () => (ending ??= client.end());
  afterTest(release);
  const query = (more) => client.query(more.replaceAll('@', db.options.tablePrefix));
  return Object.assign(release, { query });
}

export const lockUser = (kind, db, { user }) =>
  holding(kind, db, `SELECT id FROM @users WHERE id = '${user.id}' FOR UPDATE`);

/** The same database with other parameters, or through a link. */
export const reached = (db, query, url = db.options.url) => ({
  database: { ...db.options, url: `${url}${url.includes('?') ? '&' : '?'}${query}` },
});
