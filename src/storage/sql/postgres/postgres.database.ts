import type { ClientConfig, Pool, PoolClient, QueryConfig } from 'pg';
import { sha256 } from '../../../core/digest.js';
import { loadPg } from '../../../core/optional-peer.js';
import { logger, reasonOf } from '../../../core/report.js';
import { isRecord } from '../../../core/values.js';
import { requireChannelBinding } from './channel-binding.js';
import {
  type Connection,
  type Database,
  type Manner,
  type Outcome,
  type Row,
  insertInto,
  runSteps,
  runTransaction,
  type Statement,
  type Step,
  type Verdict,
} from '../database.js';
import { StaleConnections } from '../stale-connections.js';
import { DEFAULT_LIMITS } from '../urls/pool-parameters.js';
import { enterSchema, quoted, schemaInUse } from './postgres-schema.js';
import { readPostgresUrl } from './postgres-url.js';
import type { TlsLevel } from '../urls/tls-parameters.js';
import type { Warn } from '../urls/url-parameters.js';

const MIGRATION_TIME_LIMIT_MS = 3_600_000;
const LOCK_WAIT_MS = 100;
const SHARED_TIME_LIMIT_MS = 1000;

export class PostgresDatabase implements Database {
  readonly dialect = 'postgres';
  private readonly translated = new Map<string, QueryConfig>();
  private readonly stale = new StaleConnections();
  private schema: string | undefined;

  constructor(
    private readonly pool: Pool,
    private preparesStatements: boolean,
    private readonly ownsPool = false,
    readonly limits = DEFAULT_LIMITS,
    readonly tls?: TlsLevel,
  ) {}

  static async open(
    settings: { url: string; tablePrefix: string; preparedStatements: boolean },
    warn: Warn,
  ): Promise<PostgresDatabase> {
    const target = readPostgresUrl(settings.url, warn);
    const { limits, schema } = target;
    const config = {
      fallback_application_name: 'nestjs-apple-auth',
      keepAlive: true,
      ...target.config,
    };
    const pg = await loadPg();
    class Client extends pg.Client {
      constructor(given?: ClientConfig) {
        // The pool has one time limit for waiting and for connecting.
        super({ ...given, connectionTimeoutMillis: limits.connect });
        if (target.requiresChannelBinding) requireChannelBinding(this);
      }
    }
    const pool = new pg.Pool({ ...config, Client });
    pool.on('error', (error) => logger.warn(`An idle connection was lost: ${reasonOf(error)}`));
    const prepares = settings.preparedStatements && !target.isPooled;
    const database = new PostgresDatabase(pool, prepares, true, limits, target.tls);
    // A failure discards the pool's one connection, so nothing is left to close.
    if (schema) database.schema = await schemaInUse(database, schema, settings.tablePrefix, warn);
    return database;
  }

  query(statement: Statement): Promise<Row[]> {
    return this.withConnection((connection) => connection.query(statement));
  }

  execute(statement: Statement): Promise<number> {
    return this.withConnection((connection) => connection.execute(statement));
  }

  transact(steps: Step[], { canJoin, isShared }: Manner = {}): Promise<Outcome> {
    // Each setting ends with the transaction, as a pooler and a host's pool need.
    const begin = [
      'BEGIN ISOLATION LEVEL READ COMMITTED',
      `SET LOCAL lock_timeout = ${LOCK_WAIT_MS}`,
      // A process that freezes must not keep its locks.
      `SET LOCAL idle_in_transaction_session_timeout = ${Math.ceil(Math.max(this.limits.query, DEFAULT_LIMITS.query))}`,
      ...(isShared ? [`SET LOCAL statement_timeout = ${SHARED_TIME_LIMIT_MS}`] : []),
    ].join('; ');
    const verdictOf = (error: unknown): Verdict => this.verdictOf(error, steps);
    return this.withConnection((connection) => {
      const run = (): Promise<Outcome> =>
        canJoin && steps.length > 1
          ? runJoined(connection, steps)
          : runSteps(connection, steps, verdictOf);
      return runTransaction(connection, begin, run, verdictOf);
    });
  }

  exclusively(lock: string, work: (connection: Connection) => Promise<void>): Promise<void> {
    return this.onClient(
      async (connection) => {
        await connection.execute({ sql: 'BEGIN ISOLATION LEVEL READ COMMITTED' });
        await connection.query({
          sql: 'SELECT pg_advisory_xact_lock(hashtext(?))',
          values: [lock],
        });
        if (this.schema) await enterSchema(connection, this.schema);
        await work(connection);
        await connection.execute({ sql: 'COMMIT' });
      },
      false,
      MIGRATION_TIME_LIMIT_MS,
    );
  }

  nameOf(table: string): string {
    return this.schema ? `${quoted(this.schema)}.${table}` : table;
  }

  async hasTable(name: string): Promise<boolean> {
    const sql = 'SELECT 1 WHERE to_regclass(?) IS NOT NULL';
    return (await this.query({ sql, values: [this.nameOf(name)] })).length > 0;
  }

  /** A pooler makes up the process id that it tells its clients. */
  async isBehindPooler(): Promise<boolean> {
    const client = await this.pool.connect();
    try {
      const connection = this.connectionOver(client, false, this.limits.query);
      const [row] = await connection.query({ sql: 'SELECT pg_backend_pid() AS id' });
      return 'processID' in client && client.processID !== row?.id;
    } finally {
      client.release();
    }
  }

  async close(): Promise<void> {
    if (this.ownsPool) await this.pool.end();
  }

  /**
   * A transaction pooler hands out server connections that lack a statement we prepared, or have one
   * already. The server says so before it runs anything, so the work can safely start over.
   */
  private async withConnection<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    const prepares = this.preparesStatements;
    try {
      return await this.stale.retrying(() => this.onClient(work, prepares));
    } catch (error) {
      if (!prepares || !isAboutPreparing(error)) throw error;
      this.stopPreparing();
      return this.withConnection(work);
    }
  }

  private verdictOf(error: unknown, steps: Step[]): Verdict {
    const { code, table } = isRecord(error) ? error : {};
    const name = this.nameOf(String(table));
    const insert = insertInto(name, steps);
    if (code === '23505' && insert) return insert.spends ? 'spent' : 'conflict';
    if (code === '55P03') return 'locked';
    // A serialization failure, a deadlock.
    if (code === '40001' || code === '40P01') return 'conflict';
    // A row that we add for a user who has just gone.
    if (code === '23503' && insert && /(sessions|identities)$/.test(name)) return 'conflict';
    // Data that does not fit, a constraint, a trigger's exception.
    return /^(22|23|P0001)/.test(String(code)) ? 'refused' : undefined;
  }

  private stopPreparing(): void {
    if (!this.preparesStatements) return;
    this.preparesStatements = false;
    logger.log(
      'A pooler does not keep prepared statements, so they are now off. ' +
        'To start that way, set AUTH_PREPARED_STATEMENTS=false.',
    );
  }

  private async onClient<T>(
    work: (connection: Connection) => Promise<T>,
    prepares: boolean,
    timeLimit = this.limits.query,
  ): Promise<T> {
    const client = await this.pool.connect();
    // A cut connection fails its query and also emits an event, which unheard would end the process.
    client.on('error', ignore);
    let failed = true;
    try {
      const result = await work(this.connectionOver(client, prepares, timeLimit));
      failed = false;
      this.stale.served(client);
      return result;
    } catch (error) {
      throw this.stale.failed(client, error);
    } finally {
      if (!failed) client.off('error', ignore);
      client.release(failed);
    }
  }

  private connectionOver(client: PoolClient, prepares: boolean, timeLimit: number): Connection {
    const config = ({ sql, values }: Statement): QueryConfig & { query_timeout: number } => {
      const { text, name } = this.translate(sql);
      return {
        text,
        name: prepares && values ? name : undefined,
        values,
        query_timeout: timeLimit,
      };
    };
    return {
      query: async (statement) => (await client.query<Row>(config(statement))).rows,
      execute: async (statement) => (await client.query(config(statement))).rowCount ?? 0,
    };
  }

  private translate(sql: string): QueryConfig {
    let config = this.translated.get(sql);
    if (!config) {
      let position = 0;
      config = {
        text: sql.replaceAll('?', () => `$${++position}`),
        name: `auth_${sha256(sql, 'hex').slice(0, 32)}`,
      };
      this.translated.set(sql, config);
    }
    return config;
  }
}

function ignore(): void {
  // The query that was running reports the error.
}

function isAboutPreparing(error: unknown): boolean {
  if (!isRecord(error)) return false;
  // The server's two codes, or a pooler's own complaint.
  if (error.code === '26000' || error.code === '42P05') return true;
  return error.code === '08P01' && /prepared statement/.test(String(error.message));
}

/** All steps in one round trip. Each runs when its count is asked for, and so in their order. */
async function runJoined(connection: Connection, steps: Step[]): Promise<Outcome> {
  const parts = steps.map(({ sql }, at) => `step${at} AS (${sql} RETURNING 1)`);
  const counts = steps.map((_step, at) => `(SELECT COUNT(1) FROM step${at}) AS matched${at}`);
  const [row] = await connection.query({
    sql: `WITH ${parts.join(', ')} SELECT ${counts.join(', ')}`,
    values: steps.flatMap(({ values = [] }) => values),
  });
  const isWhole = steps.every(
    ({ mustMatch = 0 }, at) => Number(row?.[`matched${at}`]) >= mustMatch,
  );
  return isWhole ? 'committed' : 'conflict';
}
