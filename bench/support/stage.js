import { fork } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Sqlite from 'libsql';
import mysql from 'mysql2/promise';
import pg from 'pg';

const VARIABLES = { postgres: 'TEST_POSTGRES_URL', mysql: 'TEST_MYSQL_URL' };
const SERVERS = Object.keys(VARIABLES).filter((kind) => process.env[VARIABLES[kind]]);
export const DATABASES = process.env.BENCH_DATABASES?.split(',') ?? [...SERVERS, 'sqlite'];

/** An empty SQLite file, PostgreSQL schema or MySQL database. `sql` gives a statement's rows. */
export async function newDatabase(kind) {
  if (kind === 'sqlite') {
    const folder = mkdtempSync(join(tmpdir(), 'apple-auth-bench-'));
    const path = join(folder, 'auth.db');
    const sql = (text) => {
      const db = new Sqlite(path, { timeout: 60_000 });
      const rows = text.startsWith('SELECT') ? db.prepare(text).all() : db.exec(text);
      db.close();
      return rows;
    };
    return { url: `sqlite:${path}`, sql, drop: () => rmSync(folder, { recursive: true }) };
  }
  if (!SERVERS.includes(kind))
    throw new Error(`Set ${VARIABLES[kind]} to a server on this machine.`);
  const schema = `bench_${randomBytes(4).toString('hex')}`;
  const url = new URL(process.env[VARIABLES[kind]]);
  if (kind === 'mysql') {
    const connection = await mysql.createConnection(url.href);
    await connection.query(`CREATE DATABASE ${schema}`);
    await connection.query(`USE ${schema}`);
    return {
      url: Object.assign(url, { pathname: schema }).href,
      sql: async (text) => (await connection.query(text))[0],
      drop: () => connection.query(`DROP DATABASE ${schema}`).finally(() => connection.end()),
    };
  }
  url.searchParams.set('options', `-c search_path=${schema}`);
  const client = new pg.Pool({ connectionString: url.href, max: 1, idleTimeoutMillis: 0 });
  await client.query(`CREATE SCHEMA ${schema}`);
  return {
    url: url.href,
    schema,
    sql: async (text) => (await client.query(text)).rows,
    drop: () => client.query(`DROP SCHEMA ${schema} CASCADE`).finally(() => client.end()),
  };
}

/** Starts one of `servers/` as a process. With BENCH_PROFILE, it writes a CPU profile to that folder. */
export async function startServer(name, settings) {
  const { BENCH_PROFILE } = process.env;
  const child = fork(
    new URL(`../servers/${name}.js`, import.meta.url),
    [JSON.stringify(settings)],
    {
      execArgv: [
        '--expose-gc',
        ...(BENCH_PROFILE ? ['--cpu-prof', `--cpu-prof-dir=${BENCH_PROFILE}`] : []),
      ],
    },
  );
  const exited = once(child, 'exit');
  const reply = async () => {
    const message = await Promise.race([once(child, 'message'), exited.then(() => undefined)]);
    if (!message) throw new Error(`The ${name} server ended.`);
    return message[0];
  };
  const { port } = await reply();
  return {
    port,
    memory: () => (child.send('memory'), reply()),
    stop: () => (child.disconnect(), exited),
  };
}

/** One of the servers that know only Apple's keys and the app's id. */
export function startOther(name, simulator, more = {}) {
  const { keys, bundleId: clientId } = simulator.apple;
  const { kid } = JSON.parse(
    Buffer.from(simulator.apple.identityToken().split('.')[0], 'base64url'),
  );
  return startServer(name, {
    keys: keys.document,
    signingKey: keys.document.keys.find((key) => key.kid === kid),
    clientId,
    secret: simulator.options().secret,
    ...more,
  });
}

/** Our module as the docs recommend it. Requests are counted against a rate limit that none reaches. */
export function startOurs(simulator, database, apple = {}, more = {}) {
  const options = simulator.options();
  return startServer('ours', {
    apple: { ...options.apple, ...apple },
    secret: options.secret,
    database: { url: database.url },
    recentLogin: '10m',
    rateLimit: 999_999_999,
    ...more,
  });
}
