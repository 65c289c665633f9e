import { EntitySchema, type EntitySchemaColumnOptions as Column } from 'typeorm';
import type {
  SingleUse,
  StoredAccount,
  StoredExchange,
  StoredIdentity,
  StoredJob,
  StoredRevocation,
  StoredSession,
} from 'nestjs-apple-auth';

// For PostgreSQL, where text compares exactly. On MySQL, give every key a binary type.
const id: Column = { type: 'text', primary: true };
const text: Column = { type: 'text' };
const maybeText: Column = { type: 'text', nullable: true };
const flag: Column = { type: 'boolean' };
const number: Column = {
  type: 'bigint',
  transformer: { to: (value) => value, from: (value) => (value === null ? null : Number(value)) },
};
/** A field that is left out when it has no value. */
const optionalNumber: Column = {
  type: 'bigint',
  nullable: true,
  transformer: {
    to: (value) => value,
    from: (value) => (value === null ? undefined : Number(value)),
  },
};
const ownedByUser = {
  type: 'many-to-one',
  target: 'User',
  onDelete: 'CASCADE',
  joinColumn: { name: 'userId' },
} as const;

/** Add your own columns here. */
export const User = new EntitySchema<StoredAccount>({
  name: 'User',
  tableName: 'app_user',
  columns: {
    id,
    version: number,
    name: maybeText,
    givenName: maybeText,
    familyName: maybeText,
    createdAt: number,
  },
  relations: { identities: { type: 'one-to-many', target: 'Identity', inverseSide: 'user' } },
});

export const Identity = new EntitySchema<StoredIdentity & { userId: string; user?: unknown }>({
  name: 'Identity',
  tableName: 'app_identity',
  columns: {
    provider: id,
    subject: id,
    userId: { ...text, select: false },
    email: maybeText,
    emailVerified: flag,
    isPrivateEmail: flag,
    trustedEmail: maybeText,
    emailForwarding: { ...flag, nullable: true },
    emailForwardingAt: { ...number, nullable: true },
    picture: maybeText,
    grant: maybeText,
    grantedAt: optionalNumber,
    tokensOutdatedAt: { ...number, nullable: true },
    transferId: maybeText,
    linkedAt: number,
    lastLoginAt: number,
  },
  relations: { user: ownedByUser },
  uniques: [{ columns: ['userId', 'provider'] }],
  indices: [{ columns: ['trustedEmail'] }, { columns: ['transferId'] }],
});

export const Session = new EntitySchema<StoredSession & { user?: unknown }>({
  name: 'Session',
  tableName: 'app_session',
  columns: {
    id,
    userId: text,
    provider: text,
    userAgent: maybeText,
    secretHash: text,
    salt: text,
    generation: number,
    recentUses: { type: 'simple-json' },
    createdAt: number,
    lastUsedAt: number,
    expiresAt: number,
  },
  relations: { user: ownedByUser },
  indices: [{ columns: ['userId'] }, { columns: ['expiresAt'] }],
});

export const Spent = new EntitySchema<SingleUse>({
  name: 'Spent',
  tableName: 'app_spent',
  columns: { key: id, expiresAt: number },
  indices: [{ columns: ['expiresAt'] }],
});

const job = { id, payload: text, attempts: number, createdAt: number, dueAt: number };

export const Revocation = new EntitySchema<StoredRevocation>({
  name: 'Revocation',
  tableName: 'app_revocation',
  columns: { ...job, provider: text },
  indices: [{ columns: ['dueAt'] }],
});

export const Exchange = new EntitySchema<StoredExchange>({
  name: 'Exchange',
  tableName: 'app_exchange',
  columns: { ...job, provider: text, owner: text },
  indices: [{ columns: ['dueAt'] }, { columns: ['owner'] }],
});

export const Job = new EntitySchema<StoredJob & { seq?: string }>({
  name: 'Job',
  tableName: 'app_job',
  columns: {
    ...job,
    kind: text,
    owner: maybeText,
    // The order of insertion.
    seq: { type: 'bigint', generated: 'increment', select: false },
  },
  indices: [{ columns: ['kind', 'dueAt'] }, { columns: ['owner', 'seq'] }],
});

export const entities = [User, Identity, Session, Spent, Revocation, Exchange, Job];
