import { Inject, Injectable } from '@nestjs/common';
import { Background } from '../core/background.js';
import { Accounts, expectCommitted } from '../changes/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import type { StoredExchange, StoredIdentity } from '../storage/records.js';
import { identityOf } from '../changes/account-changes.js';
import { GrantVault } from './grant-vault.js';
import { type Duty, RevocationQueue } from './revocation-queue.js';

/** Puts a grant that has just been bought on its identity, or revokes it when that has gone. */
@Injectable()
export class GrantKeeper {
  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(GrantVault) private readonly vault: GrantVault,
    @Inject(RevocationQueue) private readonly revocations: RevocationQueue,
    @Inject(Background) private readonly background: Background,
  ) {}

  /** Ends the job. The code is spent by now, so this waits out a database that is away. */
  keep(job: StoredExchange, duty: Duty, known: StoredIdentity | undefined): Promise<void> {
    return this.background.persist(async () => {
      if (await this.write(job, duty, known)) return;
      const { userId, subject, grant } = duty;
      await this.revocations.add(job.provider, { userId, subject, grant });
      await this.store.finishExchange?.(job.id);
    });
  }

  /** Tells whether the identity exists. */
  private async write(
    job: StoredExchange,
    { userId, subject, grant }: Duty,
    known: StoredIdentity | undefined,
  ): Promise<boolean> {
    const { id, provider, createdAt } = job;
    const finish = this.store.finishExchange?.bind(this.store);
    if (!finish) return this.vault.update(provider, subject, (held) => ({ ...held, ...grant }));
    const replace = (userId: string, identity: StoredIdentity): ReturnType<typeof finish> =>
      finish(id, {
        userId,
        provider,
        subject,
        from: identity.grant,
        ...this.vault.adding(identity, grant, createdAt),
      });

    if (known && (await replace(userId, known)) === 'committed') return true;
    return this.accounts.transact(async () => {
      const account = await this.store.findAccountByIdentity(provider, subject);
      const identity = account && identityOf(account, provider);
      if (identity) expectCommitted(await replace(account.id, identity));
      return Boolean(identity);
    });
  }
}
