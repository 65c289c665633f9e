import { Inject, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { AuthError, isOutage } from '../core/auth-error.js';
import { Background } from '../core/background.js';
import { publish, stopwatch } from '../core/diagnostics.js';
import { sha256 } from '../core/digest.js';
import { HookRunner } from '../changes/hook-runner.js';
import { Keyring } from '../core/keyring.js';
import { newId } from '../core/new-id.js';
import { logger, reasonOf } from '../core/report.js';
import { MINUTE, SECOND } from '../core/time.js';
import type { Provider } from '../core/verified-identity.js';
import type { Authorization } from '../provider-kit/login-provider.js';
import { Providers } from '../provider-kit/providers.js';
import { inability } from '../storage/abilities.js';
import { AuthStore, EXCHANGE_METHODS } from '../storage/auth-store.js';
import type { StoredExchange, StoredIdentity } from '../storage/records.js';
import { GrantKeeper } from './grant-keeper.js';
import { Lane, type Task } from '../jobs/lane.js';

const CODE_LIFETIME = 5 * MINUTE;
const POLL_EVERY = SECOND;
/** A killed instance's job waits this long for another. */
const LEASE = 12 * SECOND;
/** A call takes 5 s at most. With less than this left, two instances might both send the code. */
const LEASE_NEEDED = 6 * SECOND;
/** Beyond this many in memory, jobs wait in the database. */
const BACKLOG = 2000;
const CLAIM_AT_ONCE = 200;

interface Duty {
  userId: string;
  subject: string;
  authorization: Authorization;
}

export interface Exchange {
  job: StoredExchange;
  duty: Duty;
  /** The job, for the login's write, unless the store cannot hold it. */
  stored?: StoredExchange | undefined;
  /** The identity as the login left it, which saves reading it again. */
  identity?: StoredIdentity;
  /** We hold no grant yet. */
  isAwaited: boolean;
}

/** Exchanges authorization codes for grants, from a queue in the database. */
@Injectable()
export class ExchangeQueue implements OnApplicationBootstrap {
  /** One for each client id, whose key Apple may refuse while it takes another's. */
  private readonly lanes = new Map<string, Lane>();
  /** Stands in for the table when an app's own store has none. */
  private readonly unstored = new Map<string, string>();

  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Providers) private readonly providers: Providers,
    @Inject(GrantKeeper) private readonly keeper: GrantKeeper,
    @Inject(Keyring) private readonly keyring: Keyring,
    @Inject(HookRunner) private readonly hooks: HookRunner,
    @Inject(Background) private readonly background: Background,
  ) {}

  onApplicationBootstrap(): void {
    if (!this.providers.enabled.some(([, { grants }]) => grants?.redeem !== undefined)) return;
    const problem = inability(this.store, 'Keeping codes through a restart', EXCHANGE_METHODS);
    if (problem) logger.warn(problem);
    else this.background.every(POLL_EVERY, 'The exchange queue', () => this.claim());
  }

  /** A job to commit and then `start`. It is born leased, so no other instance races for it. */
  prepare(userId: string, identity: StoredIdentity, authorization: Authorization): Exchange {
    const { provider, subject } = identity;
    const duty = { userId, subject, authorization };
    const now = Date.now();
    const job = {
      id: newId(),
      provider,
      owner: ownerOf(provider, subject),
      payload: this.keyring.seal('exchange', duty),
      attempts: 1,
      createdAt: now,
      dueAt: now + LEASE,
    };
    const stored = this.store.claimExchanges && job;
    return { job, duty, stored, identity, isAwaited: identity.grant === null };
  }

  /** Resolves after the first attempt, or at once when that is not soon. It never rejects. */
  start(exchange: Exchange): Promise<void> {
    const { job, duty, stored } = exchange;
    const name = `${job.provider} ${duty.authorization.clientId}`;
    const lane = this.lanes.get(name) ?? new Lane();
    this.lanes.set(name, lane);
    if (!stored) this.unstored.set(job.id, job.owner);
    else if (lane.size >= BACKLOG && !exchange.isAwaited) return Promise.resolve();
    return new Promise((tried) => {
      if (lane.isPaused) tried();
      lane.add(() => this.attempt(exchange, tried), exchange.isAwaited);
    });
  }

  /** Whether a code of this identity's is still to be exchanged, and so a revocation to follow. */
  async isPending(provider: Provider, subject: string): Promise<boolean> {
    const owner = ownerOf(provider, subject);
    return this.store.hasExchange?.(owner) ?? [...this.unstored.values()].includes(owner);
  }

  private async claim(): Promise<void> {
    const held = (): number => [...this.lanes.values()].reduce((sum, { size }) => sum + size, 0);
    let jobs: StoredExchange[];
    do {
      if (this.background.isClosing || held() >= BACKLOG) return;
      jobs =
        (await this.store.claimExchanges?.(Date.now(), Date.now() + LEASE, CLAIM_AT_ONCE)) ?? [];
      for (const job of jobs) {
        const duty = this.keyring.open('exchange', job.payload) as Duty | undefined;
        if (!isAlive(job))
          await this.abandon(job, duty, 'It expired before it could be exchanged.');
        // An instance that has the secret of an unreadable job may yet take it.
        else if (duty) void this.start({ job, duty, stored: job, isAwaited: false });
      }
    } while (jobs.length === CLAIM_AT_ONCE);
  }

  private attempt(exchange: Exchange, tried: () => void): ReturnType<Task> {
    const { stored } = exchange;
    if (this.background.isClosing || (stored && stored.dueAt - Date.now() < LEASE_NEEDED)) {
      tried();
      return Promise.resolve('skipped');
    }
    // The lane is free once the provider has answered, while the grant is still being written.
    return new Promise((free) => {
      void this.background.run('Exchanging a code', this.exchange(exchange, free)).then(tried);
    });
  }

  private async exchange(
    { job, duty, identity }: Exchange,
    free: (outcome: Awaited<ReturnType<Task>>) => void,
  ): Promise<void> {
    const elapsed = stopwatch();
    const { provider } = job;
    let grant;
    try {
      grant = await this.providers
        .find(provider)
        ?.grants?.redeem?.(duty.subject, duty.authorization);
      if (!grant)
        throw new AuthError('provider_unavailable', {
          hint: `This instance has no key for ${provider}.`,
        });
    } catch (error) {
      const isRetried = isOutage(error) && isAlive(job);
      free(isRetried ? 'outage' : isOutage(error) ? 'skipped' : 'answered');
      if (!isRetried) return this.abandon(job, duty, reasonOf(error), elapsed());
      logger.warn(
        `The code for ${duty.authorization.clientId} will be tried again. ${reasonOf(error)}`,
      );
      publish('job', { queue: 'exchange', provider, outcome: 'failed', durationMs: elapsed() });
      return;
    }
    free('answered');
    try {
      await this.keeper.keep(job, { ...duty, grant }, identity);
    } finally {
      this.unstored.delete(job.id);
    }
    publish('job', { queue: 'exchange', provider, outcome: 'done', durationMs: elapsed() });
  }

  private async abandon(
    { id, provider }: StoredExchange,
    duty: Duty | undefined,
    reason: string,
    durationMs = 0,
  ): Promise<void> {
    this.unstored.delete(id);
    logger.warn(
      `The code for ${duty?.authorization.clientId ?? provider} was not exchanged. ${reason}`,
    );
    publish('job', { queue: 'exchange', provider, outcome: 'abandoned', durationMs });
    const [subject, userId] = [duty?.subject ?? null, duty?.userId ?? null];
    await this.hooks.emit({ type: 'exchangeAbandoned', provider, subject, userId, reason });
    await this.store.finishExchange?.(id);
  }
}

function ownerOf(provider: Provider, subject: string): string {
  return sha256(`${provider}:${subject}`, 'base64url');
}

function isAlive({ createdAt }: StoredExchange): boolean {
  return Date.now() - createdAt < CODE_LIFETIME;
}
