import { inChunks } from '../chunks.js';
import type { Database, Row } from '../database.js';
import { type Keys, SharingStore } from '../sharing.store.js';

/** MySQL takes no arrays, so a shared read is a union. */
export class MysqlStore extends SharingStore<Database> {
  protected async selectEach(select: string, wanted: Keys[]): Promise<Row[]> {
    const one = select.replace('SELECT', 'SELECT ? AS place,').replace(/\bkey\d\b/g, '?');
    const placed = wanted.map((keys, at) => [at + 1, ...(keys as string[])]);
    const reads = inChunks(placed).map((chunk) =>
      this.database.query({ sql: chunk.map(() => one).join(' UNION ALL '), values: chunk.flat() }),
    );
    return (await Promise.all(reads)).flat();
  }
}
