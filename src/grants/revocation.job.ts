import { Inject, Injectable } from '@nestjs/common';
import { Changes } from '../changes/changes.js';
import { logger } from '../core/report.js';
import { DAY, HOUR, SECOND } from '../core/time.js';
import type { Provider } from '../core/verified-identity.js';
import { JobRunner } from '../jobs/job-runner.js';
import type { Job, JobKind, JobRecord } from '../jobs/job.js';
import { TRY_LIMIT } from '../jobs/tries.js';
import type { Grant } from '../provider-kit/login-provider.js';
import { Providers } from '../provider-kit/providers.js';
import type { StoredIdentity } from '../storage/records.js';
import { type AboutIdentity, tellAbandoned } from './abandon.js';
import { SealedGrants } from './sealed-grants.js';

export interface Revoking extends AboutIdentity {
  grant: Grant;
}

/** Revokes a grant at its provider. */
@Injectable()
export class RevocationJob implements JobKind<Revoking> {
  readonly name = 'revocation';
  readonly schedule = { firstPause: SECOND, longestPause: HOUR, lifetime: 3 * DAY };
  readonly callsProvider = true;

  constructor(
    @Inject(Providers) private readonly providers: Providers,
    @Inject(SealedGrants) private readonly grants: SealedGrants,
    @Inject(Changes) private readonly changes: Changes,
    @Inject(JobRunner) private readonly runner: JobRunner,
  ) {
    runner.define(this);
  }

  /** For an identity that is leaving. Undefined when we hold nothing to revoke with. */
  of(userId: string, identity: StoredIdentity): Job<Revoking> | undefined {
    const { provider, subject } = identity;
    const grant = this.grants.read(identity);
    const isRevocable = this.providers.find(provider)?.grants?.canRevoke(grant);
    return isRevocable ? this.prepare(provider, { userId, subject, grant }) : undefined;
  }

  prepare(provider: Provider, task: Revoking): Job<Revoking> {
    return this.runner.prepare<Revoking>(this, task, { provider, patience: TRY_LIMIT });
  }

  async run({ subject, grant }: Revoking, { record }: Job<Revoking>): Promise<void> {
    const provider = record.provider as Provider;
    // A revocation ends the person's whole consent. If they are back, that includes the new one,
    // so the old tokens go to their identity instead, to be revoked when it next leaves.
    if (await this.grants.update(provider, subject, (newer) => ({ ...grant, ...newer }))) return;
    const support = this.providers.find(provider)?.grants;
    if (!support?.canRevoke(grant)) throw new Error(`The key for ${provider} is no longer set.`);
    await support.revoke(subject, grant);
  }

  describe(_task: unknown, { id, provider = '' }: JobRecord): string {
    return `Revocation ${id} at ${provider}`;
  }

  giveUp(job: Job<Revoking>, reason: string): Promise<void> {
    logger.error(`${this.describe(job.task, job.record)} was given up after 3 days. ${reason}`);
    return tellAbandoned(this.changes, 'revocationAbandoned', job, reason);
  }
}
