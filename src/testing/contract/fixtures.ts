import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { can, type StoreWith } from '../../storage/abilities.js';
import type { AuthStore } from '../../storage/auth-store.js';
import type {
  SingleUse,
  StoreChange,
  StoredAccount,
  StoredIdentity,
  StoredRevocation,
  StoredSession,
} from '../../storage/records.js';

export type Cases = Record<string, (store: AuthStore) => Promise<void>>;

/** A case for what a store may lack. A store that lacks it has nothing to prove. */
export function given<Has extends Parameters<typeof can>[1][number]>(
  abilities: readonly Has[],
  run: (store: StoreWith<Has>) => Promise<void>,
): (store: AuthStore) => Promise<void> {
  return async (store) => (can(store, abilities) ? run(store) : undefined);
}

/** Far enough ahead that nothing expires, and beyond 32 bits. */
export const LATER = 4_000_000_000_123;

export function anIdentity(fields: Partial<StoredIdentity> = {}): StoredIdentity {
  return {
    provider: 'apple',
    subject: `subject-${randomUUID()}`,
    email: null,
    emailVerified: false,
    isPrivateEmail: false,
    trustedEmail: null,
    emailForwarding: null,
    emailForwardingAt: null,
    picture: null,
    grant: null,
    tokensOutdatedAt: null,
    transferId: null,
    linkedAt: LATER,
    lastLoginAt: LATER,
    ...fields,
  };
}

export function anAccount(...identities: StoredIdentity[]): StoredAccount {
  const names = { name: null, givenName: null, familyName: null };
  return { id: randomUUID(), version: LATER, ...names, createdAt: LATER, identities };
}

export function aSession(userId: string, fields: Partial<StoredSession> = {}): StoredSession {
  return {
    id: randomUUID(),
    userId,
    provider: 'apple',
    userAgent: null,
    secretHash: 'Hash',
    salt: 'Salt',
    generation: 0,
    recentUses: [],
    createdAt: LATER + 1,
    lastUsedAt: LATER + 1,
    expiresAt: LATER + 2,
    ...fields,
  };
}

export function aKey(expiresAt = LATER): SingleUse {
  return { key: `key-${randomUUID()}`, expiresAt };
}

/** Due times are tiny, so that a claim finds no job but the test's own. */
export function aJob(dueAt = LATER): StoredRevocation {
  return {
    id: randomUUID(),
    provider: 'apple',
    payload: 'x'.repeat(4000),
    attempts: 1,
    createdAt: LATER,
    dueAt,
  };
}

export async function commit(store: AuthStore, change: StoreChange): Promise<void> {
  assert.equal(await store.commit(change), 'committed');
}

/** Stores a user who has one identity and one session. */
export async function signUp(
  store: AuthStore,
  fields: Partial<StoredIdentity> = {},
): Promise<{ account: StoredAccount; identity: StoredIdentity; session: StoredSession }> {
  const identity = anIdentity(fields);
  const account = anAccount(identity);
  const session = aSession(account.id);
  await commit(store, { create: account, openSession: session });
  return { account, identity, session };
}

/** Compares data alone: a record may be a class's instance, and identities come in any order. */
export function assertSame(actual: unknown, expected: unknown): void {
  const plain = (value: unknown): unknown =>
    JSON.parse(JSON.stringify(value ?? 'nothing'), (key, part: unknown) =>
      key === 'identities'
        ? (part as StoredIdentity[]).sort((a, b) => a.provider.localeCompare(b.provider))
        : part,
    );
  assert.deepEqual(plain(actual), plain(expected));
}
