import { comparableEmail } from '../../core/profile.js';
import type { StoredAccount } from '../records.js';
import type { Bulk, Keys } from './bulk.js';
import type { Database, Row, Value } from './database.js';
import { FOLDED_EMAIL } from './schema/migrations.js';
import { sharedRead } from './shared-reads.js';
import type { Table } from './table.js';
import type { Tables } from './tables.js';

const MOST_SPELLINGS = 32;

/** Builds the store's reads, and turns their rows into records. */
export class SqlReads {
  constructor(
    private readonly database: Database,
    private readonly tables: Tables,
    private readonly bulk: Bulk,
  ) {}

  /** A shared look-up of one record. */
  recordBy<T>(table: Table<T>, where: string): (key: string) => Promise<T | null> {
    const select = `SELECT ${table.columns} FROM ${table.name} WHERE ${where}`;
    const read = sharedRead(this.database, this.bulk, select);
    return async (key) => {
      const [row] = await read(key);
      return row ? table.read(row) : null;
    };
  }

  /** A shared look-up of the accounts with this id, or else with such an identity. */
  accountsBy(identity?: string): (...keys: Keys) => Promise<StoredAccount[]> {
    const { users, identities } = this.tables;
    const where = identity
      ? `u.id IN (SELECT user_id FROM ${identities.name} WHERE ${identity})`
      : 'u.id = key1';
    const select = `${this.accountsSql(users.name)} WHERE ${where}`;
    const read = sharedRead(this.database, this.bulk, select);
    return async (...keys) => this.accountsIn(await read(...keys));
  }

  async records<T>(table: Table<T>, where: string, values: Value[], limit?: number): Promise<T[]> {
    const tail = limit === undefined ? '' : `LIMIT ${Math.trunc(limit)}`;
    const sql = `SELECT ${table.columns} FROM ${table.name} t WHERE ${where} ${tail}`;
    return (await this.database.query({ sql, values })).map((row) => table.read(row));
  }

  async page(afterId: string | null, limit: number, email?: string): Promise<StoredAccount[]> {
    const { users, identities } = this.tables;
    const values = email === undefined ? [] : spellingsOf(email);
    const folded = FOLDED_EMAIL[this.database.dialect];
    // The inner limit keeps a planner from walking all users in order to find the few that match.
    const owners = `(SELECT DISTINCT user_id FROM ${identities.name}
      WHERE ${folded} IN (${values.map(() => '?').join(', ')}) LIMIT 1000000000) owners`;
    const from =
      email === undefined ? `${users.name} p` : `${owners} JOIN ${users.name} p ON id = user_id`;
    const page = `(SELECT p.* FROM ${from} WHERE id > ? ORDER BY id LIMIT ${Math.trunc(limit)})`;
    // Always true, but a planner expects few rows to pass, and so looks up each user's identities.
    // Otherwise PostgreSQL may read all that come before the page, as it does after an import.
    const sql = `${this.accountsSql(page)} WHERE u.version + 0 = u.version ORDER BY u.id`;
    return this.accountsIn(await this.database.query({ sql, values: [...values, afterId ?? ''] }));
  }

  /** One statement reads the users with their identities, so both are of one moment. */
  private accountsSql(from: string): string {
    const { users, identities } = this.tables;
    return `SELECT ${users.columns}, ${identities.columns}
            FROM ${from} u LEFT JOIN ${identities.name} i ON i.user_id = u.id`;
  }

  private accountsIn(rows: Row[]): StoredAccount[] {
    const { users, identities } = this.tables;
    const accounts = new Map<string, StoredAccount>();
    for (const row of rows) {
      const id = String(row.id);
      const account = accounts.get(id) ?? { ...users.read(row), identities: [] };
      accounts.set(id, account);
      const { userId, ...identity } = identities.read(row);
      if (userId === id) account.identities.push(identity);
    }
    return [...accounts.values()];
  }
}

/** The index folds only A to Z, so any other letter is asked for in both of its cases. */
function spellingsOf(email: string): string[] {
  const foldAscii = (text: string): string => text.replace(/[A-Z]/g, (c) => c.toLowerCase());
  const lower = comparableEmail(email);
  let spellings = [''];
  for (const letter of lower) {
    const cases = new Set([letter, foldAscii(letter.toUpperCase())]);
    const hasRoom = spellings.length * cases.size <= MOST_SPELLINGS;
    spellings = spellings.flatMap((start) =>
      (hasRoom ? [...cases] : [letter]).map((c) => start + c),
    );
  }
  return [...new Set([...spellings, foldAscii(email), foldAscii(lower.toUpperCase())])];
}
