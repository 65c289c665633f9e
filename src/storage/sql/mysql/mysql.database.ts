import type { Pool, PoolConnection, ResultSetHeader, RowDataPacket } from 'mysql2/promise';
import { sha256 } from '../../../core/digest.js';
import { loadMysql } from '../../../core/optional-peer.js';
import { finishesWithin } from '../../../core/time.js';
import { isRecord } from '../../../core/values.js';
import type { CommitResult } from '../../records.js';
import {
  type Clash,
  type Connection,
  type Database,
  type Row,
  runTransaction,
  type Statement,
  type Step,
} from '../database.js';
import { readMysqlUrl } from './mysql-url.js';
import { DEFAULT_LIMITS } from '../urls/pool-parameters.js';
import type { TlsLevel } from '../urls/tls-parameters.js';
import type { Warn } from '../urls/url-parameters.js';

const MIGRATION_TIME_LIMIT_MS = 3_600_000;
const DEADLOCK_RETRIES = 3;

/** MySQL and MariaDB. */
export class MysqlDatabase implements Database {
  readonly dialect = 'mysql';

  constructor(
    private readonly pool: Pool,
    private readonly ownsPool = false,
    private readonly limits = DEFAULT_LIMITS,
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
        if (clashOf(error) !== 'contention' || retries === DEADLOCK_RETRIES) throw error;
      }
    }
  }

  transact(steps: Step[]): Promise<CommitResult> {
    return this.withConnection((connection) => runTransaction(connection, steps, clashOf));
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

  private async withConnection<T>(
    work: (connection: Connection) => Promise<T>,
    timeLimit = this.limits.query,
  ): Promise<T> {
    const client = await this.connect();
    try {
      // The driver's own time limit does not cover preparing a statement.
      const result = await within(timeLimit, work(connectionOver(client)));
      client.release();
      return result;
    } catch (error) {
      client.destroy();
      throw error;
    }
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

function connectionOver(client: PoolConnection): Connection {
  const send = async ({ sql, values }: Statement): Promise<unknown> => {
    // The host's pool may be set to other row shapes.
    const options = { sql, rowsAsArray: false, nestTables: false };
    const [result] = await (values ? client.execute(options, values) : client.query(options));
    return result;
  };
  return {
    query: async (statement) => (await send(statement)) as RowDataPacket[],
    execute: async (statement) => ((await send(statement)) as ResultSetHeader).affectedRows,
  };
}

function clashOf(error: unknown): Clash {
  const code = isRecord(error) ? String(error.code) : '';
  if (code === 'ER_DUP_ENTRY') return 'duplicate';
  const contention = ['ER_LOCK_DEADLOCK', 'ER_NO_REFERENCED_ROW_2', 'ER_CHECKREAD'];
  return contention.includes(code) ? 'contention' : undefined;
}
