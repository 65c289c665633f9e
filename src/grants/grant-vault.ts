import { Inject, Injectable } from '@nestjs/common';
import { Keyring } from '../core/keyring.js';
import { logger } from '../core/report.js';
import type { Provider } from '../core/verified-identity.js';
import type { Grant } from '../provider-kit/login-provider.js';
import { Accounts } from '../changes/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import type { StoredIdentity } from '../storage/records.js';
import { identityOf, withIdentity } from '../changes/account-changes.js';

/** Keeps providers' refresh tokens encrypted on their identities. */
@Injectable()
export class GrantVault {
  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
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
    const held = this.read(identity);
    const all = at >= grantedAt ? { ...held, ...grant } : { ...grant, ...held };
    return { grant: this.keyring.seal('provider-grant', all), grantedAt: Math.max(at, grantedAt) };
  }

  /** Changes an identity's grant, and tells whether the identity exists. An empty one is not written. */
  update(provider: Provider, subject: string, change: (stored: Grant) => Grant): Promise<boolean> {
    return this.accounts.transact(async (commit) => {
      const account = await this.store.findAccountByIdentity(provider, subject);
      const identity = account && identityOf(account, provider);
      if (!identity) return false;
      const changed = change(this.read(identity));
      if (Object.keys(changed).length > 0) {
        const grant = this.keyring.seal('provider-grant', changed);
        await commit({ update: withIdentity(account, { ...identity, grant }) });
      }
      return true;
    });
  }
}
