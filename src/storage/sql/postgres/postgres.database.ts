import type { ClientConfig, Pool, PoolClient, QueryConfig } from 'pg';
import { sha256 } from '../../../core/digest.js';
import { loadPg } from '../../../core/optional-peer.js';
import { logger, reasonOf } from '../../../core/report.js';
import { isRecord } from '../../../core/values.js';
import type { CommitResult } from '../../records.js';
import { requireChannelBinding } from './channel-binding.js';
import {
  type Clash,
  type Connection,
  type Database,
  type Row,
  runTransaction,
  type Statement,
  type Step,
} from '../database.js';
import { DEFAULT_LIMITS } from '../urls/pool-parameters.js';
import { enterSchema, quoted, schemaInUse } from './postgres-schema.js';
import { readPostgresUrl } from './postgres-url.js';
import type { TlsLevel } from '../urls/tls-parameters.js';
import type { Warn } from '../urls/url-parameters.js';

const MIGRATION_TIME_LIMIT_MS = 3_600_000;

export class PostgresDatabase implements Database {
  readonly dialect = 'postgres';
  private readonly translated = new Map<string, QueryConfig>();
  private schema: string | undefined;

  constructor(
    private readonly pool: Pool,
    private preparesStatements: boolean,
    private readonly ownsPool = false,
    private readonly limits = DEFAULT_LIMITS,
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

  transact(steps: Step[]): Promise<CommitResult> {
    return this.withConnection((connection) => runTransaction(connection, steps, clashOf));
  }

  /** One statement that is a whole change. It is `conflict` when it returns no row. */
  transactInOne(statement: Statement, spentTable: string): Promise<CommitResult> {
    return this.withConnection(async (connection) => {
      try {
        return (await connection.execute(statement)) > 0 ? 'committed' : 'conflict';
      } catch (error) {
        const clash = clashOf(error);
        if (!clash) throw error;
        const table = isRecord(error) ? this.nameOf(String(error.table)) : undefined;
        return clash === 'duplicate' && table === spentTable ? 'spent' : 'conflict';
      }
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
    if (!this.preparesStatements) return this.onClient(work, false);
    try {
      return await this.onClient(work, true);
    } catch (error) {
      if (!isAboutPreparing(error)) throw error;
      this.stopPreparing();
      return this.onClient(work, false);
    }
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
      return result;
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

function clashOf(error: unknown): Clash {
  const code = isRecord(error) ? String(error.code) : '';
  if (code === '23505') return 'duplicate';
  // A foreign key whose user is gone, a serialization failure, a deadlock.
  return ['23503', '40001', '40P01'].includes(code) ? 'contention' : undefined;
}
