import { Inject, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { Background } from '../core/background.js';
import { publish, stopwatch } from '../core/diagnostics.js';
import { HookRunner } from '../changes/hook-runner.js';
import { Keyring } from '../core/keyring.js';
import { newId } from '../core/new-id.js';
import { logger, reasonOf } from '../core/report.js';
import { DAY, HOUR, SECOND } from '../core/time.js';
import type { Provider } from '../core/verified-identity.js';
import type { Grant } from '../provider-kit/login-provider.js';
import { Providers } from '../provider-kit/providers.js';
import { Accounts } from '../changes/accounts.js';
import { AuthStore } from '../storage/auth-store.js';
import type { StoredRevocation } from '../storage/records.js';
import { GrantVault } from './grant-vault.js';

const POLL_EVERY = 2 * SECOND;
/** Longer than a call to a provider may take. A killed instance's job waits this long. */
const LEASE = 15 * SECOND;
const LONGEST_PAUSE = HOUR;
const GIVE_UP_AFTER = 3 * DAY;

export interface Duty {
  userId: string;
  subject: string;
  grant: Grant;
}

/** Revokes grants at their providers, from a queue in the database. */
@Injectable()
export class RevocationQueue implements OnApplicationBootstrap {
  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(Providers) private readonly providers: Providers,
    @Inject(GrantVault) private readonly vault: GrantVault,
    @Inject(Keyring) private readonly keyring: Keyring,
    @Inject(HookRunner) private readonly hooks: HookRunner,
    @Inject(Background) private readonly background: Background,
  ) {}

  onApplicationBootstrap(): void {
    this.background.every(POLL_EVERY, 'The revocation queue', () => this.drain());
  }

  /** A job to commit and then `attempt`. It is born leased, so no other instance races for it. */
  jobFor(provider: Provider, duty: Duty): StoredRevocation {
    const now = Date.now();
    const payload = this.keyring.seal('revocation', duty);
    return { id: newId(), provider, payload, attempts: 1, createdAt: now, dueAt: now + LEASE };
  }

  async add(provider: Provider, duty: Duty): Promise<void> {
    const job = this.jobFor(provider, duty);
    await this.accounts.transact((commit) => commit({ enqueue: [job] }));
    await this.attempt(job);
  }

  /** Tells whether the job is done. It never rejects: an unfinished job returns after its lease. */
  async attempt(job: StoredRevocation): Promise<boolean> {
    const duty = this.keyring.open('revocation', job.payload) as Duty | undefined;
    const elapsed = stopwatch();
    const ended = (outcome: 'done' | 'failed' | 'abandoned'): void =>
      publish('job', {
        queue: 'revocation',
        provider: job.provider,
        outcome,
        durationMs: elapsed(),
      });
    try {
      if (!duty) throw new Error('Its secret is gone. Put it in AUTH_PREVIOUS_SECRETS.');
      await this.discharge(job.provider, duty);
      await this.store.removeRevocation(job.id);
      ended('done');
      return true;
    } catch (error) {
      ended(isOverdue(job) ? 'abandoned' : 'failed');
      await this.background.run('Rescheduling', this.retryLater(job, duty, reasonOf(error)));
      return false;
    }
  }

  private async drain(): Promise<void> {
    while (!this.background.isClosing) {
      const job = await this.store.claimRevocation(Date.now(), Date.now() + LEASE);
      if (!job) return;
      await this.attempt(job);
    }
  }

  private async discharge(provider: Provider, { subject, grant }: Duty): Promise<void> {
    // A revocation ends the person's whole consent. If they are back, that includes the new one,
    // so the old tokens go to their identity instead, to be revoked when it next leaves.
    if (await this.vault.update(provider, subject, (newer) => ({ ...grant, ...newer }))) return;
    const grants = this.providers.find(provider)?.grants;
    if (!grants?.canRevoke(grant)) throw new Error(`The key for ${provider} is no longer set.`);
    await grants.revoke(subject, grant);
  }

  private async retryLater(
    job: StoredRevocation,
    duty: Duty | undefined,
    reason: string,
  ): Promise<void> {
    const { id, provider, attempts } = job;
    if (!isOverdue(job)) {
      logger.warn(`Revocation ${id} at ${provider} failed on attempt ${attempts}. ${reason}`);
      const pause = Math.min(2 ** (attempts - 1) * SECOND, LONGEST_PAUSE);
      await this.store.rescheduleRevocation(id, Date.now() + pause);
      return;
    }
    logger.error(`Revocation ${id} at ${provider} was given up after 3 days. ${reason}`);
    const [subject, userId] = [duty?.subject ?? null, duty?.userId ?? null];
    await this.hooks.emit({ type: 'revocationAbandoned', provider, subject, userId, reason });
    await this.store.removeRevocation(id);
  }
}

function isOverdue({ createdAt }: StoredRevocation): boolean {
  return Date.now() - createdAt >= GIVE_UP_AFTER;
}
