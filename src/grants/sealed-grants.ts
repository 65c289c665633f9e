import { Inject, Injectable } from '@nestjs/common';
import { identityOf, withIdentity } from '../changes/account-changes.js';
import { Changes } from '../changes/changes.js';
import { Keyring } from '../core/keyring.js';
import { logger } from '../core/report.js';
import type { Provider } from '../core/verified-identity.js';
import type { Grant } from '../provider-kit/login-provider.js';
import { invalidRequest } from '../requests/input.js';
import { AuthStore } from '../storage/auth-store.js';
import { retryOnConflict } from '../storage/conflicts.js';
import type { StoredIdentity } from '../storage/records.js';

/**
 * A copy of what a client sent for us to keep, or `invalid_request`. Sealed, it must fit the 64 KB of
 * a MySQL column. The copy holds on to no part of the request's body.
 */
export function storable<T extends object>(what: string, value: T, kilobytes: number): T {
  const json = JSON.stringify(value);
  if (Buffer.byteLength(json) <= kilobytes * 1024) return JSON.parse(json) as T;
  throw invalidRequest(`${what} is larger than ${kilobytes} KB.`);
}

/** Keeps providers' refresh tokens encrypted on their identities. */
@Injectable()
export class SealedGrants {
  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Changes) private readonly changes: Changes,
    @Inject(Keyring) private readonly keyring: Keyring,
  ) {}

  /** Empty when there is none, or when its secret is gone. */
  read({ grant }: StoredIdentity): Grant {
    if (grant === null) return {};
    const opened = this.keyring.open('provider-grant', grant) as Grant | undefined;
    if (opened) return opened;
    logger.error('A stored grant cannot be decrypted. Put its secret in AUTH_PREVIOUS_SECRETS.');
    return {};
  }

  /** The identity's sealed grant with tokens from a login at that time. Of two for one client, the newer stays. */
  adding(identity: StoredIdentity, grant: Grant, at: number): { grant: string; grantedAt: number } {
    const { grantedAt = 0 } = identity;
    const isNewer = at >= grantedAt;
    const held = this.read(identity);
    const all = isNewer ? { ...held, ...grant } : { ...grant, ...held };
    return { grant: this.keyring.seal('provider-grant', all), grantedAt: Math.max(at, grantedAt) };
  }

  /** Changes an identity's grant, and tells whether the identity exists. An empty one is not written. */
  update(provider: Provider, subject: string, change: (stored: Grant) => Grant): Promise<boolean> {
    return retryOnConflict(async () => {
      const before = await this.store.findAccountByIdentity(provider, subject);
      const identity = before && identityOf(before, provider);
      if (!identity) return false;
      const changed = change(this.read(identity));
      if (Object.keys(changed).length > 0) {
        const grant = this.keyring.seal('provider-grant', changed);
        await this.changes.commit({ before, after: withIdentity(before, { ...identity, grant }) });
      }
      return true;
    });
  }
}
