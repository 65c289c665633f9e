import { reasonOf } from '../../core/report.js';
import { isRecord } from '../../core/values.js';
import { OutcomeUnknown } from './database.js';

const GONE_OR_READ_ONLY =
  /ECONNRESET|EPIPE|PROTOCOL_CONNECTION_LOST|^57P01|Connection terminated|closed state|read.only/i;

/**
 * A pooled connection goes bad unseen: the server closes it while the process is frozen, or a
 * failover leaves it at a replica. Work that fails for that has written nothing, and goes to the
 * next connection. Each failure discards one, and that of a new one is final.
 */
export class StaleConnections {
  private readonly proven = new WeakSet<object>();
  private readonly excused = new WeakSet<object>();

  served(connection: object): void {
    this.proven.add(connection);
  }

  /** Returns the error. */
  failed(connection: object, error: unknown): unknown {
    if (!isRecord(error) || error instanceof OutcomeUnknown) return error;
    const isStale = GONE_OR_READ_ONLY.test(`${String(error.code)} ${reasonOf(error)}`);
    if (isStale && this.proven.has(connection)) this.excused.add(error);
    return error;
  }

  async retrying<T>(work: () => Promise<T>): Promise<T> {
    for (;;) {
      try {
        return await work();
      } catch (error) {
        if (!isRecord(error) || !this.excused.delete(error)) throw error;
      }
    }
  }
}
