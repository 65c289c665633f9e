import { Inject, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { Background } from '../core/background.js';
import { Keyring } from '../core/keyring.js';
import { logger } from '../core/report.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import { Accounts } from '../changes/accounts.js';
import { GrantVault } from './grant-vault.js';

/** While there are previous secrets, each boot encrypts stored grants anew, so that they can go. */
@Injectable()
export class SecretRotation implements OnApplicationBootstrap {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(GrantVault) private readonly vault: GrantVault,
    @Inject(Keyring) private readonly keyring: Keyring,
    @Inject(Background) private readonly background: Background,
  ) {}

  onApplicationBootstrap(): void {
    if (this.settings.previousSecrets.length === 0) return;
    void this.background.run('Re-encrypting stored grants', this.reseal());
  }

  private async reseal(): Promise<void> {
    let resealed = 0;
    let unreadable = 0;
    for await (const account of this.accounts.all()) {
      if (this.background.isClosing) return;
      for (const { provider, subject, grant } of account.identities) {
        if (!grant || this.keyring.isSealedWithCurrentSecret('provider-grant', grant)) continue;
        if (this.keyring.open('provider-grant', grant) === undefined) unreadable++;
        else if (await this.vault.update(provider, subject, (stored) => stored)) resealed++;
      }
    }
    logger.log(`Secret rotation: ${resealed} grants re-encrypted, ${unreadable} unreadable.`);
  }
}
