import { Inject, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { identityOf } from '../changes/account-changes.js';
import { Changes } from '../changes/changes.js';
import { AuthError, isOutage } from '../core/auth-error.js';
import { Background } from '../core/background.js';
import { sha256 } from '../core/digest.js';
import { persist } from './persist.js';
import { logger, reasonOf } from '../core/report.js';
import { MINUTE, SECOND } from '../core/time.js';
import type { Provider } from '../core/verified-identity.js';
import { JobRunner } from '../jobs/job-runner.js';
import type { Job, JobKind, JobRecord } from '../jobs/job.js';
import type { Authorization, Grant } from '../provider-kit/login-provider.js';
import { Providers } from '../provider-kit/providers.js';
import { inability } from '../storage/abilities.js';
import { AuthStore, EXCHANGE_METHODS } from '../storage/auth-store.js';
import { isWritten, retryOnConflict } from '../storage/conflicts.js';
import type { CommitResult, StoredIdentity } from '../storage/records.js';
import { type AboutIdentity, tellAbandoned } from './abandon.js';
import { RevocationJob } from './revocation.job.js';
import { SealedGrants, storable } from './sealed-grants.js';

/** A login waits a little for a first grant, and for no other. */
const LOGIN_WAITS = 2 * SECOND;

interface Exchanging extends AboutIdentity {
  authorization: Authorization;
}

/** `identity` is as the login left it, which saves the first try from reading it again. */
type Exchange = Job<Exchanging> & { identity?: StoredIdentity };

/** Exchanges an authorization code for the grant that a deletion revokes. */
@Injectable()
export class ExchangeJob implements JobKind<Exchanging>, OnApplicationBootstrap {
  readonly name = 'exchange';
  readonly schedule = { firstPause: SECOND / 4, longestPause: 10 * SECOND, lifetime: 5 * MINUTE };
  readonly callsProvider = true;
  readonly spendsInput = true;

  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Providers) private readonly providers: Providers,
    @Inject(SealedGrants) private readonly grants: SealedGrants,
    @Inject(RevocationJob) private readonly revocations: RevocationJob,
    @Inject(Changes) private readonly changes: Changes,
    @Inject(JobRunner) private readonly runner: JobRunner,
    @Inject(Background) private readonly background: Background,
  ) {
    runner.define(this, () => this.isOn);
  }

  private get isOn(): boolean {
    return this.providers.enabled.some(([, { grants }]) => grants?.redeem !== undefined);
  }

  onApplicationBootstrap(): void {
    const problem = inability(this.store, 'Keeping codes through a restart', EXCHANGE_METHODS);
    if (problem && this.isOn) logger.warn(problem);
  }

  /** For the login's write. The code is exchanged only after that, so a refused login spends none. */
  prepare(userId: string, identity: StoredIdentity, sent: Authorization): Exchange {
    const { provider, subject } = identity;
    const task = { userId, subject, authorization: storable('authorizationCode', sent, 4) };
    const patience = identity.grant === null ? LOGIN_WAITS : 0;
    const job = this.runner.prepare(this, task, { provider, owner: ownerOf(identity), patience });
    return Object.assign(job, { identity });
  }

  /** Whether a code of this identity's is still to be exchanged, and so a revocation to follow. */
  async isPending(identity: StoredIdentity): Promise<boolean> {
    const owner = ownerOf(identity);
    return (
      this.runner.isInMemory(this, owner) || ((await this.store.hasExchange?.(owner)) ?? false)
    );
  }

  /**
   * Before a deletion: stores and returns the grant of the first authorization that the provider
   * honours. If the provider is away, the code becomes a job, and its grant is revoked when it comes.
   */
  async obtain(
    userId: string,
    identity: StoredIdentity,
    guesses: Authorization[],
  ): Promise<Grant | undefined> {
    const { provider, subject } = identity;
    const support = this.providers.find(provider)?.grants;
    for (const authorization of support?.redeem ? guesses : []) {
      const prepare = (): Exchange =>
        Object.assign(this.prepare(userId, identity, authorization), { patience: 0 });
      const job = prepare();
      try {
        const grant = await support?.redeem?.(subject, authorization);
        // In case the deletion then fails. If this fails too, the deletion still revokes it.
        if (grant)
          await this.background.run('Storing a grant', this.put(grant, { userId, subject }, job));
        return grant;
      } catch (error) {
        logger.warn(`The code for ${authorization.clientId} was not exchanged. ${reasonOf(error)}`);
        if (isOutage(error)) await this.add(prepare());
      }
    }
    return undefined;
  }

  async run(task: Exchanging, job: Exchange, answered: () => void): Promise<unknown> {
    const provider = job.record.provider as Provider;
    const grant = await this.providers
      .find(provider)
      ?.grants?.redeem?.(task.subject, task.authorization);
    if (!grant) {
      throw new AuthError('provider_unavailable', {
        hint: `This instance has no key for ${provider}.`,
      });
    }
    answered();
    // The code is spent by now, so this waits out a database that is away.
    const isHeld = await persist(
      () => this.put(grant, task, job),
      () => this.background.isClosing,
    );
    if (isHeld) return job.queue.addTo ? 'removed' : undefined;
    const { userId, subject } = task;
    return this.add(this.revocations.prepare(provider, { userId, subject, grant }));
  }

  isFinal(error: unknown): boolean {
    return error instanceof AuthError && !isOutage(error);
  }

  /** Apple may refuse the key for one client id while it takes another's. */
  endpointOf({ authorization }: Exchanging): string {
    return authorization.clientId;
  }

  describe(task: Exchanging | undefined, { provider = '' }: JobRecord): string {
    return `The code for ${task?.authorization.clientId ?? provider}`;
  }

  giveUp(job: Exchange, reason: string): Promise<void> {
    logger.warn(`${this.describe(job.task, job.record)} was not exchanged. ${reason}`);
    return tellAbandoned(this.changes, 'exchangeAbandoned', job, reason);
  }

  private async add(job: Job): Promise<void> {
    await this.runner.keep(job);
    await this.runner.start(job);
  }

  /** Puts the grant on its identity and removes a stored job. False when the identity has gone. */
  private async put(
    grant: Grant,
    { userId, subject }: AboutIdentity,
    job: Exchange,
  ): Promise<boolean> {
    const { id, createdAt } = job.record;
    const provider = job.record.provider as Provider;
    const finish = this.store.finishExchange?.bind(this.store);
    if (!finish) return this.grants.update(provider, subject, (held) => ({ ...held, ...grant }));
    const replace = (owner: string, identity: StoredIdentity): Promise<CommitResult> => {
      const sealed = this.grants.adding(identity, grant, createdAt);
      return finish(id, { userId: owner, provider, subject, from: identity.grant, ...sealed });
    };
    if (job.identity && (await replace(userId, job.identity)) === 'committed') return true;
    return retryOnConflict(async () => {
      const account = await this.store.findAccountByIdentity(provider, subject);
      const identity = account && identityOf(account, provider);
      return identity ? isWritten(await replace(account.id, identity)) : false;
    });
  }
}

function ownerOf({ provider, subject }: StoredIdentity): string {
  return sha256(`${provider}:${subject}`, 'base64url');
}
