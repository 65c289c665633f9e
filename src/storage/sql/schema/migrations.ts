import type { Dialect } from '../database.js';
import { Ddl } from './ddl.js';

type Migration = (prefix: string, dialect: Dialect) => string[];

/**
 * Version n is entry n - 1. A released entry never changes: add another. MySQL commits each
 * statement by itself, so its statements must be safe to run again after a crash.
 */
export const MIGRATIONS: readonly Migration[] = [firstSchema, secondSchema, thirdSchema].map(
  (schema) => (prefix, dialect) => schema(new Ddl(prefix, dialect)),
);

/**
 * The last migration that earlier releases cannot live with. They refuse a higher `version`, so each
 * one after it, which only adds, is recorded with a minus sign.
 */
export const LAST_BREAKING = 2;

/** The indexed form of an email. MySQL's collation ignores letter case by itself. */
export const FOLDED_EMAIL: Record<Dialect, string> = {
  postgres: 'lower(email COLLATE "C")',
  sqlite: 'lower(email)',
  mysql: 'email',
};

function firstSchema(ddl: Ddl): string[] {
  const userId = `user_id ${ddl.exact(512)} NOT NULL`;
  const ownedByUser = `FOREIGN KEY (user_id) REFERENCES ${ddl.prefix}users (id) ON DELETE CASCADE`;
  return [
    ...ddl.table(
      'users',
      [
        `id ${ddl.exact(512)} NOT NULL`,
        'version BIGINT NOT NULL',
        'name TEXT',
        'given_name TEXT',
        'family_name TEXT',
        'created_at BIGINT NOT NULL',
      ],
      ['PRIMARY KEY (id)'],
    ),
    ...ddl.table(
      'identities',
      [
        `provider ${ddl.exact(16)} NOT NULL`,
        `subject ${ddl.exact(1020)} NOT NULL`,
        userId,
        'email TEXT',
        'email_verified SMALLINT NOT NULL',
        'is_private_email SMALLINT NOT NULL',
        `trusted_email ${ddl.exact(1280)}`,
        'email_forwarding SMALLINT',
        'email_forwarding_at BIGINT',
        'picture TEXT',
        'sealed_grant TEXT',
        `transfer_id ${ddl.exact(1020)}`,
        'tokens_outdated_at BIGINT',
        'linked_at BIGINT NOT NULL',
        'last_login_at BIGINT NOT NULL',
      ],
      ['PRIMARY KEY (provider, subject)', 'UNIQUE (user_id, provider)', ownedByUser],
      ['trusted_email', 'transfer_id'],
    ),
    ...ddl.table(
      'sessions',
      [
        `id ${ddl.exact(64)} NOT NULL`,
        userId,
        `provider ${ddl.exact(16)} NOT NULL`,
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
    ...ddl.table(
      'spent',
      [`id ${ddl.exact(64)} NOT NULL`, 'expires_at BIGINT NOT NULL'],
      ['PRIMARY KEY (id)'],
      ['expires_at'],
    ),
    ...ddl.table(
      'revocations',
      [
        `id ${ddl.exact(64)} NOT NULL`,
        `provider ${ddl.exact(16)} NOT NULL`,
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

/** The exchanges have a table of their own, where the first release's queue never sees them. */
function secondSchema(ddl: Ddl): string[] {
  return [
    ...ddl.addColumns(
      'users',
      ['suspended_at BIGINT', 'methods TEXT', 'guest_until BIGINT'],
      ['guest_until'],
    ),
    ...ddl.addColumns('identities', ['granted_at BIGINT']),
    ...ddl.addColumns('sessions', ['confirmed_at BIGINT']),
    ...ddl.table(
      'exchanges',
      [
        `id ${ddl.exact(64)} NOT NULL`,
        `provider ${ddl.exact(16)} NOT NULL`,
        `owner ${ddl.exact(64)} NOT NULL`,
        'payload TEXT NOT NULL',
        'attempts BIGINT NOT NULL',
        'created_at BIGINT NOT NULL',
        'due_at BIGINT NOT NULL',
      ],
      ['PRIMARY KEY (id)'],
      ['owner', 'due_at'],
    ),
  ];
}

function thirdSchema(ddl: Ddl): string[] {
  const { prefix, dialect } = ddl;
  const sequence = {
    postgres: 'BIGINT GENERATED ALWAYS AS IDENTITY',
    sqlite: 'INTEGER PRIMARY KEY',
    mysql: 'BIGINT NOT NULL AUTO_INCREMENT PRIMARY KEY',
  }[dialect];
  return [
    // First, as in a write: on PostgreSQL any other order deadlocks with an instance that serves.
    ...ddl.addColumns('users', ['is_renamed SMALLINT']),
    // Where the tables have no foreign keys, a deletion could leave these behind.
    ...['identities', 'sessions'].map(
      (name) => `DELETE FROM ${prefix}${name} WHERE NOT EXISTS
                   (SELECT 1 FROM ${prefix}users u WHERE u.id = ${prefix}${name}.user_id)`,
    ),
    // An expression, and no column, so that it also holds what an earlier release writes.
    ...ddl.addIndex(
      'identities',
      'by_email',
      dialect === 'mysql' ? 'email(100)' : FOLDED_EMAIL[dialect],
    ),
    ...ddl.addColumns('sessions', ['vouched_at BIGINT']),
    ...ddl.table(
      'jobs',
      [
        `seq ${sequence}`,
        `id ${ddl.exact(64)} NOT NULL`,
        `kind ${ddl.exact(16)} NOT NULL`,
        `owner ${ddl.exact(64)}`,
        `payload ${dialect === 'mysql' ? 'MEDIUMTEXT' : 'TEXT'} NOT NULL`,
        'attempts BIGINT NOT NULL',
        'created_at BIGINT NOT NULL',
        'due_at BIGINT NOT NULL',
      ],
      [dialect === 'postgres' ? 'PRIMARY KEY (id)' : 'UNIQUE (id)'],
    ),
    ...ddl.addIndex('jobs', 'by_due', 'kind, due_at'),
    ...ddl.addIndex('jobs', 'by_age', 'kind, created_at'),
    ...ddl.addIndex('jobs', 'by_owner', 'owner, seq'),
    ...ddl.table(
      'cutoffs',
      [
        `id ${ddl.exact(64)} NOT NULL`,
        'cut_at BIGINT NOT NULL',
        'version BIGINT NOT NULL',
        'expires_at BIGINT NOT NULL',
      ],
      ['PRIMARY KEY (id)'],
      ['expires_at'],
    ),
  ];
}
