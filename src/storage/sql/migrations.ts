import type { Dialect } from './database.js';

type Migration = (prefix: string, dialect: Dialect) => string[];

/**
 * Version n is entry n - 1. A released entry never changes: add another. MySQL commits each
 * statement by itself, so its statements must be safe to run again after a crash.
 */
export const MIGRATIONS: readonly Migration[] = [firstSchema];

function firstSchema(prefix: string, dialect: Dialect): string[] {
  // MySQL's collations ignore letter case or trailing spaces, which would join strangers.
  const exact = (bytes: number): string =>
    ({ mysql: `VARBINARY(${bytes})`, postgres: 'TEXT COLLATE "C"', sqlite: 'TEXT' })[dialect];
  const userId = `user_id ${exact(512)} NOT NULL`;
  const ownedByUser = `FOREIGN KEY (user_id) REFERENCES ${prefix}users (id) ON DELETE CASCADE`;

  const table = (
    name: string,
    columns: string[],
    constraints: string[],
    indexed: string[] = [],
  ): string[] => {
    const table = prefix + name;
    const parts = [...columns, ...constraints];
    if (dialect === 'mysql') {
      const indexes = indexed.map((column) => `INDEX (${column})`);
      return [
        `CREATE TABLE IF NOT EXISTS ${table} (${[...parts, ...indexes].join(', ')})
           ENGINE = InnoDB ROW_FORMAT = DYNAMIC DEFAULT CHARSET = utf8mb4`,
        // Fails when the table that existed is somebody else's.
        `SELECT ${columns.map((column) => column.replace(/ .*/, '')).join(', ')} FROM ${table} LIMIT 0`,
      ];
    }
    return [
      `CREATE TABLE ${table} (${parts.join(', ')})`,
      ...indexed.map((column) => {
        // SQLite never uses such a partial index on a column that is NOT NULL.
        const isNullable = columns.some(
          (c) => c.startsWith(`${column} `) && !c.endsWith('NOT NULL'),
        );
        const where = isNullable ? ` WHERE ${column} IS NOT NULL` : '';
        return `CREATE INDEX ${table}_${column} ON ${table} (${column})${where}`;
      }),
    ];
  };

  return [
    ...table(
      'users',
      [
        `id ${exact(512)} NOT NULL`,
        'version BIGINT NOT NULL',
        'name TEXT',
        'given_name TEXT',
        'family_name TEXT',
        'created_at BIGINT NOT NULL',
      ],
      ['PRIMARY KEY (id)'],
    ),
    ...table(
      'identities',
      [
        `provider ${exact(16)} NOT NULL`,
        `subject ${exact(1020)} NOT NULL`,
        userId,
        'email TEXT',
        'email_verified SMALLINT NOT NULL',
        'is_private_email SMALLINT NOT NULL',
        `trusted_email ${exact(1280)}`,
        'email_forwarding SMALLINT',
        'email_forwarding_at BIGINT',
        'picture TEXT',
        'sealed_grant TEXT',
        `transfer_id ${exact(1020)}`,
        'tokens_outdated_at BIGINT',
        'linked_at BIGINT NOT NULL',
        'last_login_at BIGINT NOT NULL',
      ],
      ['PRIMARY KEY (provider, subject)', 'UNIQUE (user_id, provider)', ownedByUser],
      ['trusted_email', 'transfer_id'],
    ),
    ...table(
      'sessions',
      [
        `id ${exact(64)} NOT NULL`,
        userId,
        `provider ${exact(16)} NOT NULL`,
        'user_agent TEXT',
        'secret_hash TEXT NOT NULL',
        'salt TEXT NOT NULL',
        'generation BIGINT NOT NULL',
        'recent_uses TEXT NOT NULL',
        'created_at BIGINT NOT NULL',
        'last_used_at BIGINT NOT NULL',
        'expires_at BIGINT NOT NULL',
      ],
      ['PRIMARY KEY (id)', ownedByUser],
      ['user_id', 'expires_at'],
    ),
    ...table(
      'spent',
      [`id ${exact(64)} NOT NULL`, 'expires_at BIGINT NOT NULL'],
      ['PRIMARY KEY (id)'],
      ['expires_at'],
    ),
    ...table(
      'revocations',
      [
        `id ${exact(64)} NOT NULL`,
        `provider ${exact(16)} NOT NULL`,
        'payload TEXT NOT NULL',
        'attempts BIGINT NOT NULL',
        'created_at BIGINT NOT NULL',
        'due_at BIGINT NOT NULL',
      ],
      ['PRIMARY KEY (id)'],
      ['due_at'],
    ),
  ];
}
