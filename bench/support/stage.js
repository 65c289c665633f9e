import { fork } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Sqlite from 'libsql';
import pg from 'pg';

const POSTGRES_URL = process.env.TEST_POSTGRES_URL;
export const DATABASES = POSTGRES_URL ? ['postgres', 'sqlite'] : ['sqlite'];

/** An empty database: a SQLite file, or a PostgreSQL schema of its own. */
export async function newDatabase(kind) {
  if (kind === 'sqlite') {
    const folder = mkdtempSync(join(tmpdir(), 'apple-auth-bench-'));
    const path = join(folder, 'auth.db');
    const sql = (text) => {
      const db = new Sqlite(path, { timeout: 60_000 });
      db.exec(text);
      db.close();
    };
    return { url: `sqlite:${path}`, sql, drop: () => rmSync(folder, { recursive: true }) };
  }
  if (!POSTGRES_URL)
    throw new Error('Set TEST_POSTGRES_URL to a PostgreSQL server on this machine.');
  const schema = `bench_${randomBytes(4).toString('hex')}`;
  const url = new URL(POSTGRES_URL);
  url.searchParams.set('options', `-c search_path=${schema}`);
  const client = new pg.Pool({ connectionString: url.href, max: 1, idleTimeoutMillis: 0 });
  await client.query(`CREATE SCHEMA ${schema}`);
  return {
    url: url.href,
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

/** Our module with every default but the rate limit. */
export function startOurs(simulator, database) {
  const { apple, secret } = simulator.options();
  const { clientIds, baseUrl } = apple;
  return startServer('ours', {
    apple: { clientIds, baseUrl },
    secret,
    database: { url: database.url },
    rateLimit: 0,
  });
}
