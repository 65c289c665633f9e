import { Inject, Injectable } from '@nestjs/common';
import { Keyring } from '../core/keyring.js';
import { logger } from '../core/report.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import { JobRunner } from '../jobs/job-runner.js';
import type { Chore } from '../jobs/job.js';
import { AuthStore } from '../storage/auth-store.js';
import { SealedGrants } from './sealed-grants.js';

const PAGE = 200;

/** While there are previous secrets, each process encrypts stored grants anew, so that they can go. */
@Injectable()
export class SecretRotation implements Chore {
  readonly name = 'Re-encrypting stored grants';
  readonly every = Infinity;
  /** The last user who was looked at, or undefined when all were. */
  private place: string | null | undefined = null;
  private resealed = 0;
  private unreadable = 0;

  constructor(
    @Inject(SETTINGS) settings: Settings,
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(SealedGrants) private readonly grants: SealedGrants,
    @Inject(Keyring) private readonly keyring: Keyring,
    @Inject(JobRunner) runner: JobRunner,
  ) {
    if (settings.previousSecrets.length > 0) runner.defineChore(this);
  }

  async run(): Promise<boolean> {
    if (this.place === undefined) return false;
    const page = await this.store.listAccounts(this.place, PAGE);
    for (const { provider, subject, grant } of page.flatMap(({ identities }) => identities)) {
      if (!grant || this.keyring.isSealedWithCurrentSecret('provider-grant', grant)) continue;
      if (this.keyring.open('provider-grant', grant) === undefined) this.unreadable++;
      else if (await this.grants.update(provider, subject, (stored) => stored)) this.resealed++;
    }
    this.place = page.at(-1)?.id;
    if (this.place !== undefined) return true;
    logger.log(
      `Secret rotation: ${this.resealed} grants re-encrypted, ${this.unreadable} unreadable.`,
    );
    return false;
  }
}
