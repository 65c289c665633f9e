import { Inject, Injectable, Optional } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { AuthError } from '../core/auth-error.js';
import { newId } from '../core/new-id.js';
import { AuthStore } from './auth-store.js';
import { isWritten, retryOnConflict } from './conflicts.js';
import type { SingleUse } from './records.js';

const REMEMBERED_WITHOUT_STORE = 200_000;

export function replayed(): AuthError {
  return new AuthError('token_replayed', {
    hint: 'Each token and server nonce signs in once. The client must ask the provider again.',
  });
}

/** Spends keys outside a login: in the store, or in this process when there is none. */
@Injectable()
export class Ledger {
  private remembered: LRUCache<string, true> | undefined;

  constructor(@Optional() @Inject(AuthStore) private readonly store?: AuthStore) {}

  /** Tells whether all of the keys were unspent. */
  async spend(keys: SingleUse[]): Promise<boolean> {
    const { store } = this;
    if (store) return retryOnConflict(async () => isWritten(await store.commit({ spend: keys })));
    const remembered = (this.remembered ??= new LRUCache({ max: REMEMBERED_WITHOUT_STORE }));
    if (keys.some(({ key }) => remembered.has(key))) return false;
    for (const { key } of keys) remembered.set(key, true);
    return true;
  }

  /** Asks without spending: the write is bound to fail, and a spent key is what fails it first. */
  async isAnySpent(keys: SingleUse[]): Promise<boolean> {
    const nobody = { id: newId(), version: 0 };
    return (await this.store?.commit({ spend: keys, remove: nobody })) === 'spent';
  }
}
