import type { Bulk } from '../bulk.js';
import type { Value } from '../database.js';
import type { Field } from '../table.js';

/**
 * Always true, but the planner expects one row to pass, and so probes the indexes. Otherwise it
 * would scan a new table, and a prepared statement would keep that plan while the table grew.
 */
const FEW = 'place + 0 = place';

/** PostgreSQL takes an array for each column, so one statement serves any number of records. */
export const POSTGRES_BULK: Bulk = {
  insert: ({ name, columns, fields }, records) => [
    {
      sql: `INSERT INTO ${name} (${columns}) SELECT * FROM ${unnested(fields)}`,
      values: arrays(fields, records),
    },
  ],

  update: ({ name }, { by, expected = [], set = [], count }, records) => {
    const fields = [...by, ...expected, ...set];
    const pairs = <T>(some: Field<T>[], first: number, sign: string): string[] =>
      some.map(({ column }, at) => `${column} ${sign} v${first + at}`);
    const match = [...pairs(by, 0, '='), ...pairs(expected, by.length, 'IS NOT DISTINCT FROM')];
    const assignments = pairs(set, by.length + expected.length, '=');
    if (count) assignments.push(`${count} = ${count} + 1`);
    const names = fields.map((_field, at) => `v${at}`).join(', ');
    const sql = `UPDATE ${name} SET ${assignments.join(', ')}
      FROM ${unnested(fields)} WITH ORDINALITY AS wanted (${names}, place)
      WHERE ${FEW} AND ${match.join(' AND ')}`;
    return [{ sql, values: arrays(fields, records), mustMatch: records.length }];
  },

  delete: ({ name }, ids) => [
    {
      sql: `DELETE FROM ${name} USING unnest(?::text[]) WITH ORDINALITY AS wanted (v0, place)
            WHERE ${FEW} AND id = v0`,
      values: [ids],
    },
  ],

  selectEach: (select, wanted) => [
    {
      // `OFFSET 0` keeps each an index probe.
      sql: `SELECT place, found.*
        FROM unnest(?::text[], ?::text[]) WITH ORDINALITY AS wanted (key1, key2, place),
        LATERAL (${select} OFFSET 0) found`,
      values: [wanted.map(([key]) => key), wanted.map(([, key]) => key ?? null)],
    },
  ],
};

function unnested<T>(fields: Field<T>[]): string {
  return `unnest(${fields.map(({ type }) => `?::${type}[]`).join(', ')})`;
}

function arrays<T>(fields: Field<T>[], records: T[]): Value[][] {
  return fields.map((field) => records.map((record) => field.of(record)));
}
