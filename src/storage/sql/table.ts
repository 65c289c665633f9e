import type { Row, Value } from './database.js';

// Drivers return 64-bit numbers as strings and MySQL's exact strings as buffers.
const KINDS = {
  text: { type: 'text', write: (value: unknown) => value as string, read: String },
  number: { type: 'bigint', write: (value: unknown) => Math.floor(value as number), read: Number },
  flag: { type: 'smallint', write: Number, read: (value: unknown) => Number(value) === 1 },
  json: {
    type: 'text',
    write: (value: unknown) => JSON.stringify(value),
    read: (value: unknown): unknown => JSON.parse(String(value)),
  },
};

/** An `optional` field is left out of the record when its column is null. */
export type Column = [name: string, kind: keyof typeof KINDS, optional?: 'optional'];

/** A column, and how to get its value from a `T`. */
export interface Field<T> {
  column: string;
  /** As PostgreSQL names it. */
  type: string;
  of(record: T): Value;
}

/** Maps one kind of record to the columns of one table. */
export class Table<T> {
  readonly columns: string;
  readonly fields: Field<T>[];
  private readonly entries: [field: keyof T, ...Column][];

  constructor(
    readonly name: string,
    private readonly mapping: NoInfer<Record<keyof T, Column>>,
  ) {
    const names = Object.keys(mapping) as (keyof T)[];
    this.entries = names.map((field) => [field, ...mapping[field]]);
    this.fields = this.pick(...names);
    this.columns = this.fields.map(({ column }) => column).join(', ');
  }

  /** The column of a field, with its value from anything. */
  field<From>(name: keyof T, get: (from: From) => unknown): Field<From> {
    const [column, kind] = this.mapping[name];
    const { type, write } = KINDS[kind];
    return {
      column,
      type,
      of: (from) => {
        const value = get(from);
        return value === null || value === undefined ? null : write(value);
      },
    };
  }

  pick<Name extends keyof T>(...names: Name[]): Field<Pick<T, Name>>[] {
    return names.map((name) => this.field(name, (record: Pick<T, Name>) => record[name]));
  }

  read(row: Row): T {
    const record: Partial<Record<keyof T, unknown>> = {};
    for (const [field, column, kind, optional] of this.entries) {
      const value = row[column];
      if (value !== null) record[field] = KINDS[kind].read(value);
      else if (!optional) record[field] = null;
    }
    return record as T;
  }
}
