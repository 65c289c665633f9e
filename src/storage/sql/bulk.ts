import type { Dialect, Statement, Step, Value } from './database.js';
import type { Field, Table } from './table.js';

/** Changes one row for each record. It is a `conflict` when any is missing or not as expected. */
export interface Update<T> {
  /** Finds the row. The first of them differs between any two records. */
  by: Field<T>[];
  /** What the row must still hold, null included. */
  expected?: Field<T>[];
  set?: Field<T>[];
  /** A column to add 1 to. */
  count?: string;
}

export type Keys = [key1: string, key2?: string];

/** Statements that serve any number of records, in few round trips and few distinct texts. */
export interface Bulk {
  insert<T>(table: Table<T>, records: T[]): Step[];
  update<T>(table: { name: string }, update: Update<T>, records: T[]): Step[];
  delete(table: { name: string }, ids: string[]): Step[];
  /** Runs `select`, which names `key1` and `key2`, for each. A row's `place` counts from 1. */
  selectEach(select: string, wanted: Keys[]): Statement[];
}

const SIZES = [32, 16, 8, 4, 2, 1];

/** For MySQL and SQLite, which take no arrays: a placeholder for each value. */
export function listingBulk(dialect: Dialect): Bulk {
  const isSame = dialect === 'mysql' ? '<=>' : 'IS';
  return {
    insert: ({ name, columns, fields }, records) =>
      inChunks(records).map((chunk) => ({
        sql: `INSERT INTO ${name} (${columns}) VALUES ${each(chunk, `(${each(fields, '?')})`)}`,
        values: valuesOf(fields, chunk),
      })),

    update: ({ name }, { by, expected = [], set = [], count }, records) => {
      const key = by.slice(0, 1);
      const match = [
        ...by.map(({ column }) => `${column} = ?`),
        ...expected.map(({ column }) => `${column} ${isSame} ?`),
      ].join(' AND ');
      return inChunks(records).map((chunk) => {
        const cases = `CASE ${key[0]?.column ?? ''} ${each(chunk, 'WHEN ? THEN ?', ' ')} END`;
        const assignments = set.map(({ column }) => `${column} = ${cases}`);
        if (count) assignments.push(`${count} = ${count} + 1`);
        return {
          sql: `UPDATE ${name} SET ${assignments.join(', ')} WHERE ${each(chunk, `(${match})`, ' OR ')}`,
          values: [
            ...set.flatMap((field) => valuesOf([...key, field], chunk)),
            ...valuesOf([...by, ...expected], chunk),
          ],
          mustMatch: chunk.length,
        };
      });
    },

    delete: ({ name }, ids) =>
      inChunks(ids).map((values) => ({
        sql: `DELETE FROM ${name} WHERE id IN (${each(values, '?')})`,
        values,
      })),

    selectEach: (select, wanted) => {
      const one = select.replace('SELECT', 'SELECT ? AS place,').replace(/\bkey\d\b/g, '?');
      const placed = wanted.map((keys, at) => [at + 1, ...(keys as string[])]);
      return inChunks(placed).map((chunk) => ({
        sql: each(chunk, one, ' UNION ALL '),
        values: chunk.flat(),
      }));
    },
  };
}

/** Each length is another prepared statement on each connection, and MySQL limits their number. */
function inChunks<T>(items: T[]): T[][] {
  const chunks: T[][] = [];
  let done = 0;
  for (const size of SIZES) {
    for (; done + size <= items.length; done += size) chunks.push(items.slice(done, done + size));
  }
  return chunks;
}

function valuesOf<T>(fields: Field<T>[], records: T[]): Value[] {
  return records.flatMap((record) => fields.map((field) => field.of(record)));
}

function each(items: unknown[], sql: string, separator = ', '): string {
  return items.map(() => sql).join(separator);
}
