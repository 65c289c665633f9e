import { isRecord } from '../../core/values.js';
import { batched } from './batched.js';
import type { Bulk, Keys } from './bulk.js';
import type { Database, Row } from './database.js';

/** No stored key is longer. */
const LONGEST_KEY = 1280;

/**
 * A look-up that simultaneous requests share, as a round trip to a database server costs more than
 * all else in a login. `select` names its keys `key1` and `key2`.
 */
export function sharedRead(
  database: Database,
  bulk: Bulk,
  select: string,
): (...keys: Keys) => Promise<Row[]> {
  async function readAll(wanted: Keys[]): Promise<Row[][]> {
    const reads = bulk.selectEach(select, wanted).map((statement) => database.query(statement));
    const rowsOf = wanted.map((): Row[] => []);
    for (const row of (await Promise.all(reads)).flat()) rowsOf[Number(row.place) - 1]?.push(row);
    return rowsOf;
  }
  const alone = async (keys: Keys): Promise<Row[]> => (await readAll([keys])).flat();
  const shared = batched(async (wanted: Keys[]): Promise<(Row[] | Promise<Row[]>)[]> => {
    try {
      return await readAll(wanted);
    } catch (error) {
      // The server's own refusal may be of one caller's key, as when its encoding lacks a letter.
      const isAnswer = isRecord(error) && ('sqlState' in error || 'severity' in error);
      if (!isAnswer || wanted.length === 1) throw error;
      return wanted.map(alone);
    }
  });
  const read = database.dialect === 'sqlite' ? alone : shared;
  return (...keys) => (keys.every(couldBeStored) ? read(keys) : Promise.resolve([]));
}

/** PostgreSQL refuses NUL. */
function couldBeStored(key = ''): boolean {
  return key.length <= LONGEST_KEY && !key.includes('\0');
}
