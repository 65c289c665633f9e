import type { Dialect } from '../database.js';

/** Writes the statements of a migration. What it wrote for a released one must never change. */
export class Ddl {
  constructor(
    readonly prefix: string,
    readonly dialect: Dialect,
  ) {}

  /** MySQL's collations ignore letter case or trailing spaces, which would join strangers. */
  exact(bytes: number): string {
    return { mysql: `VARBINARY(${bytes})`, postgres: 'TEXT COLLATE "C"', sqlite: 'TEXT' }[
      this.dialect
    ];
  }

  table(name: string, columns: string[], constraints: string[], indexed: string[] = []): string[] {
    const table = this.prefix + name;
    const parts = [...columns, ...constraints];
    if (this.dialect !== 'mysql') {
      return [`CREATE TABLE ${table} (${parts.join(', ')})`, ...indexes(table, columns, indexed)];
    }
    const inline = indexed.map((column) => `INDEX (${column})`);
    return [
      `CREATE TABLE IF NOT EXISTS ${table} (${[...parts, ...inline].join(', ')})
         ENGINE = InnoDB ROW_FORMAT = DYNAMIC DEFAULT CHARSET = utf8mb4`,
      // Fails when the table that existed is somebody else's.
      `SELECT ${columns.map(nameOf).join(', ')} FROM ${table} LIMIT 0`,
    ];
  }

  addColumns(name: string, columns: [string, ...string[]], indexed: string[] = []): string[] {
    const table = this.prefix + name;
    const additions = columns.map((column) => `ADD COLUMN ${column}`);
    if (this.dialect !== 'mysql') {
      const altering = additions.map((addition) => `ALTER TABLE ${table} ${addition}`);
      return [...altering, ...indexes(table, columns, indexed)];
    }
    const all = [...additions, ...indexed.map((column) => `ADD INDEX (${column})`)].join(', ');
    return alterUnless(table, all, 'columns', `column_name = '${nameOf(columns[0])}'`);
  }

  /** `parts` are columns or expressions. */
  addIndex(name: string, label: string, parts: string): string[] {
    const table = this.prefix + name;
    return this.dialect === 'mysql'
      ? alterUnless(table, `ADD INDEX ${label} (${parts})`, 'statistics', `index_name = '${label}'`)
      : [`CREATE INDEX ${table}_${label} ON ${table} (${parts})`];
  }
}

/** MySQL has no ADD … IF NOT EXISTS, and a migration may be running again after a crash. */
function alterUnless(table: string, additions: string, catalog: string, found: string): string[] {
  return [
    `SELECT IF(COUNT(*) = 0, 'ALTER TABLE ${table} ${additions}', 'DO 0') INTO @alteration
         FROM information_schema.${catalog} WHERE table_schema = DATABASE()
         AND table_name = '${table}' AND ${found}`,
    'PREPARE alteration FROM @alteration',
    'EXECUTE alteration',
    'DEALLOCATE PREPARE alteration',
  ];
}

function nameOf(column: string): string {
  return column.replace(/ .*/, '');
}

function indexes(table: string, columns: string[], indexed: string[]): string[] {
  return indexed.map((column) => {
    // SQLite never uses such a partial index on a column that is NOT NULL.
    const isNullable = columns.some((c) => nameOf(c) === column && !c.endsWith('NOT NULL'));
    const where = isNullable ? ` WHERE ${column} IS NOT NULL` : '';
    return `CREATE INDEX ${table}_${column} ON ${table} (${column})${where}`;
  });
}
