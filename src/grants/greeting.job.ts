import { Inject, Injectable } from '@nestjs/common';
import { AuthError, isOutage } from '../core/auth-error.js';
import { logger } from '../core/report.js';
import { DAY, MINUTE, SECOND } from '../core/time.js';
import { JobRunner } from '../jobs/job-runner.js';
import type { Job, JobKind } from '../jobs/job.js';
import type { Proof } from '../provider-kit/proof.js';
import { Providers } from '../provider-kit/providers.js';
import type { StoredIdentity } from '../storage/records.js';
import { storable } from './sealed-grants.js';

interface Greeting {
  provider: string;
  userId: string;
  accessToken: string;
}

/** Makes the request that a provider wants after each new consent, as Kakao does. */
@Injectable()
export class GreetingJob implements JobKind<Greeting> {
  readonly name = 'greeting';
  readonly schedule = { firstPause: SECOND, longestPause: 10 * MINUTE, lifetime: DAY };
  readonly callsProvider = true;

  constructor(
    @Inject(Providers) private readonly providers: Providers,
    @Inject(JobRunner) private readonly runner: JobRunner,
  ) {
    runner.define(this, () => providers.enabled.some(([, { greeting }]) => greeting));
  }

  /** `known` is the identity before this login. One that was unlinked since its last has consented anew. */
  of(userId: string, proof: Proof, known: StoredIdentity | undefined): Job<Greeting> | undefined {
    const { identity, accessToken = '' } = proof;
    const { provider } = identity;
    const isFirst = !known || (known.tokensOutdatedAt ?? -1) >= known.lastLoginAt;
    if (!isFirst || !this.providers.find(provider)?.greeting?.isOwed(proof)) return undefined;
    return this.runner.prepare(this, storable('accessToken', { provider, userId, accessToken }, 4));
  }

  async run({ provider, accessToken }: Greeting): Promise<void> {
    await this.providers.find(provider)?.greeting?.send(accessToken);
  }

  isFinal(error: unknown): boolean {
    return error instanceof AuthError && !isOutage(error);
  }

  describe(task: Greeting | undefined): string {
    return `Telling ${task?.provider ?? 'a provider'} of a first login`;
  }

  giveUp({ task }: Job<Greeting>, reason: string): void {
    logger.error(
      `${this.describe(task)} failed, so it may unlink user ${task?.userId ?? 'unknown'}. ${reason}`,
    );
  }
}
