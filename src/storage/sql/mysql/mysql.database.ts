import type { Pool, PoolConnection, ResultSetHeader, RowDataPacket } from 'mysql2/promise';
import { sha256 } from '../../../core/digest.js';
import { loadMysql } from '../../../core/optional-peer.js';
import { finishesWithin } from '../../../core/time.js';
import { isRecord } from '../../../core/values.js';
import {
  type Connection,
  type Database,
  type Outcome,
  type Row,
  runSteps,
  runTransaction,
  type Statement,
  type Step,
  type Verdict,
} from '../database.js';
import { StaleConnections } from '../stale-connections.js';
import { readMysqlUrl } from './mysql-url.js';
import { DEFAULT_LIMITS } from '../urls/pool-parameters.js';
import type { TlsLevel } from '../urls/tls-parameters.js';
import type { Warn } from '../urls/url-parameters.js';

const MIGRATION_TIME_LIMIT_MS = 3_600_000;
const DEADLOCK_RETRIES = 3;
/** One second is the least that MySQL takes. */
const SHORTEN_LOCK_WAIT =
  'SET @apple_auth_wait = @@innodb_lock_wait_timeout, SESSION innodb_lock_wait_timeout = 1';
const RESTORE_LOCK_WAIT = 'SET SESSION innodb_lock_wait_timeout = @apple_auth_wait';

/** MySQL and MariaDB. */
export class MysqlDatabase implements Database {
  readonly dialect = 'mysql';
  private readonly stale = new StaleConnections();
  /** Our own connections that wait only briefly for a lock. */
  private readonly impatient = new WeakSet<object>();

  constructor(
    private readonly pool: Pool,
    private readonly ownsPool = false,
    readonly limits = DEFAULT_LIMITS,
    readonly tls?: TlsLevel,
  ) {}

  static async open(url: string, warn: Warn): Promise<MysqlDatabase> {
    const { options, limits, tls } = readMysqlUrl(url, warn);
    const mysql = await loadMysql();
    const database = new MysqlDatabase(mysql.createPool(options), true, limits, tls);
    if (tls !== 'preferred' || !(await database.lacksTls())) return database;
    await database.close();
    warn(
      'DATABASE_URL prefers TLS, which the server does not offer, so the connection is not encrypted.',
    );
    const plain = mysql.createPool({ ...options, ssl: undefined });
    return new MysqlDatabase(plain, true, limits, 'off');
  }

  query(statement: Statement): Promise<Row[]> {
    return this.withConnection((connection) => connection.query(statement));
  }

  /** InnoDB can pick even a lone statement as a deadlock's victim, and asks for it to be repeated. */
  async execute(statement: Statement): Promise<number> {
    for (let retries = 0; ; retries++) {
      try {
        return await this.withConnection((connection) => connection.execute(statement));
      } catch (error) {
        if (verdictOf(error) !== 'conflict' || retries === DEADLOCK_RETRIES) throw error;
      }
    }
  }

  transact(steps: Step[]): Promise<Outcome> {
    return this.withConnection(async (connection, socket) => {
      // A proxy such as Vitess may refuse the setting. The time limit of a query still holds then.
      const set = (sql: string): Promise<unknown> =>
        connection.execute({ sql }).catch((error: unknown) => {
          if (!isRecord(error) || !error.sqlState) throw error;
        });
      if (!this.impatient.has(socket)) await set(SHORTEN_LOCK_WAIT);
      const run = (): Promise<Outcome> => runSteps(connection, steps, verdictOf);
      const outcome = await runTransaction(connection, 'BEGIN', run, verdictOf);
      if (this.ownsPool) this.impatient.add(socket);
      // The host's next query waits behind this. A connection that fails here is of no more use.
      else set(RESTORE_LOCK_WAIT).catch(() => socket.destroy());
      return outcome;
    });
  }

  exclusively(lock: string, work: (connection: Connection) => Promise<void>): Promise<void> {
    // A lock's name may have 64 characters. If the work fails, closing the connection releases it.
    const values = [sha256(lock, 'hex')];
    return this.withConnection(async (connection) => {
      const [row] = await connection.query({ sql: 'SELECT GET_LOCK(?, 3000) AS held', values });
      if (Number(row?.held) !== 1) throw new Error('Another process holds the migration lock.');
      await work(connection);
      await connection.query({ sql: 'SELECT RELEASE_LOCK(?)', values });
    }, MIGRATION_TIME_LIMIT_MS);
  }

  nameOf(table: string): string {
    return table;
  }

  async hasTable(name: string): Promise<boolean> {
    const sql =
      'SELECT 1 FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name = ?';
    return (await this.query({ sql, values: [name] })).length > 0;
  }

  async close(): Promise<void> {
    if (this.ownsPool) await this.pool.end();
  }

  private async lacksTls(): Promise<boolean> {
    try {
      (await this.connect()).release();
      return false;
    } catch (error) {
      // Any other failure is left for the first query to report.
      return isRecord(error) && error.code === 'HANDSHAKE_NO_SSL_SUPPORT';
    }
  }

  private withConnection<T>(
    work: (connection: Connection, socket: { destroy(): void }) => Promise<T>,
    timeLimit = this.limits.query,
  ): Promise<T> {
    return this.stale.retrying(async () => {
      const client = await this.connect();
      try {
        const result = await work(connectionOver(client, timeLimit), client.connection);
        this.stale.served(client.connection);
        client.release();
        return result;
      } catch (error) {
        client.destroy();
        throw this.stale.failed(client.connection, error);
      }
    });
  }

  /** The pool would queue a caller for ever. */
  private async connect(): Promise<PoolConnection> {
    const connecting = this.pool.getConnection();
    try {
      return await within(this.limits.wait, connecting);
    } catch (error) {
      connecting.then(
        (late) => late.release(),
        () => undefined,
      );
      throw error;
    }
  }
}

async function within<T>(ms: number, work: Promise<T>): Promise<T> {
  if (!(await finishesWithin(work, ms))) throw new Error(`MySQL gave no answer in ${ms} ms.`);
  return work;
}

function connectionOver(client: PoolConnection, timeLimit: number): Connection {
  const send = async ({ sql, values }: Statement): Promise<unknown> => {
    // The host's pool may be set to other row shapes.
    const options = { sql, rowsAsArray: false, nestTables: false };
    const sent = values ? client.execute(options, values) : client.query(options);
    // The driver's own time limit does not cover preparing a statement.
    const [result] = await within(timeLimit, sent);
    return result;
  };
  return {
    query: async (statement) => (await send(statement)) as RowDataPacket[],
    execute: async (statement) => ((await send(statement)) as ResultSetHeader).affectedRows,
  };
}

function verdictOf(error: unknown, step?: Step): Verdict {
  const { code, sqlState } = isRecord(error) ? error : {};
  // MariaDB names the key but not its table. A race is for a primary key, or for a user's provider.
  const isRace = code === 'ER_DUP_ENTRY' && /['.](PRIMARY|user_id)'/.test(String(error));
  if (isRace && step?.sql.startsWith('INSERT')) return step.spends ? 'spent' : 'conflict';
  if (code === 'ER_LOCK_WAIT_TIMEOUT') return 'locked';
  if (code === 'ER_LOCK_DEADLOCK' || code === 'ER_CHECKREAD') return 'conflict';
  // Data that does not fit, a constraint, a trigger's signal.
  const isRefusal = /^(22|23|45)/.test(String(sqlState)) || code === 'ER_CHECK_CONSTRAINT_VIOLATED';
  return isRefusal ? 'refused' : undefined;
}
