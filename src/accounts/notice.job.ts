import { Inject, Injectable } from '@nestjs/common';
import { AuthError } from '../core/auth-error.js';
import { Background } from '../core/background.js';
import { newId } from '../core/new-id.js';
import { logger } from '../core/report.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import { type SingleUse, singleUse } from '../core/single-use.js';
import { DAY, finishesWithin, MINUTE, SECOND } from '../core/time.js';
import { JobRunner } from '../jobs/job-runner.js';
import type { Job, JobKind } from '../jobs/job.js';
import { Providers } from '../provider-kit/providers.js';
import type { Client } from '../requests/caller.js';
import type { Notice } from './notice.js';
import { Notices } from './notices.js';

const LIFETIME = DAY;

interface Delivery {
  provider: string;
  notice: Notice;
  use: SingleUse;
}

/** Applies a notice that its provider never sends again. */
@Injectable()
export class NoticeJob implements JobKind<Delivery> {
  readonly name = 'notice';
  readonly schedule = { firstPause: SECOND / 4, longestPause: MINUTE / 4, lifetime: LIFETIME };

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(Notices) private readonly notices: Notices,
    @Inject(JobRunner) private readonly runner: JobRunner,
    @Inject(Background) private readonly background: Background,
    @Inject(Providers) providers: Providers,
  ) {
    runner.define(this, () => providers.enabled.some(([name]) => name !== 'apple'));
  }

  /** Stores the notice and applies it, and resolves within the time that the provider waits. */
  async receive(
    notice: Notice,
    use: SingleUse | undefined,
    client: Client,
    within: number,
  ): Promise<void> {
    const { key } = use ?? singleUse('event', newId(), 0);
    const task = {
      provider: notice.provider,
      notice,
      use: { key, expiresAt: Date.now() + 2 * LIFETIME },
    };
    const job = Object.assign(this.runner.prepare(this, task, { patience: within }), { client });
    const storing = this.runner.keep(job);
    const applying = storing.then(() => this.runner.start(job));
    await finishesWithin(this.background.run(this.describe(task), applying, true), within);
    // A process that is about to freeze cannot keep it, so it must not say that it has.
    if (
      this.settings.serverless &&
      !job.isDone &&
      !(await Promise.race([storing, Promise.resolve(false)]))
    ) {
      throw new AuthError('storage_unavailable', { hint: `${this.describe(task)} may be lost.` });
    }
  }

  run(
    { notice, use }: Delivery,
    { client = {} }: Job<Delivery> & { client?: Client },
  ): Promise<void> {
    return this.notices.apply([notice], use, client);
  }

  describe(task: Delivery | undefined): string {
    if (!task) return "A provider's notice";
    const { type, subject } = task.notice;
    return `The ${type} notice from ${task.provider} about ${subject ?? 'somebody'}`;
  }

  giveUp({ task }: Job<Delivery>, reason: string): void {
    logger.error(`${this.describe(task)} is lost, as it could not be applied for a day. ${reason}`);
  }
}
