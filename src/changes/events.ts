import { Inject, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { Background } from '../core/background.js';
import { isHeard, publish } from '../core/diagnostics.js';
import { sha256 } from '../core/digest.js';
import type { AuthEvent } from '../core/hooks.js';
import { newId, wasMadeAt } from '../core/new-id.js';
import { logger, reasonOf } from '../core/report.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import { DAY, HOUR, SECOND } from '../core/time.js';
import { JobRunner } from '../jobs/job-runner.js';
import type { Job, JobKind, JobRecord } from '../jobs/job.js';
import { AuthStore } from '../storage/auth-store.js';
import type { Change } from './change.js';
import { HookRunner } from './hook-runner.js';

/** They come with every login, and a returning one is to write no more than it must. */
const NEVER_STORED: AuthEvent['type'][] = ['login', 'sessionStarted', 'refreshTokenReuse'];
/** Apps log events and send them to queues, which must not carry tokens there. Nor are these stored. */
const SECRET_FIELDS = ['request', 'profile', 'accessToken'];
/** Enough to act on, and no email. `user`, with its name, is left out whole. */
const LOGGED_IF_LOST = ['type', 'storedAt', 'provider', 'subject', 'name', 'mergedUserId'];
/** A stored event is safe, so its request need not wait for a slow hook. */
const PATIENCE = 5 * SECOND;

export interface Backlog {
  queuedEvents: number;
  oldestEventAgeSeconds: number | null;
}

/** Tells `onEvent` of committed changes: once, or with `durableEvents` as a job, at least once. */
@Injectable()
export class Events implements JobKind<AuthEvent>, OnApplicationBootstrap {
  readonly name = 'event';
  readonly schedule = { firstPause: SECOND, longestPause: HOUR, lifetime: 3 * DAY };

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(HookRunner) private readonly hooks: HookRunner,
    @Inject(JobRunner) private readonly runner: JobRunner,
    @Inject(Background) private readonly background: Background,
  ) {
    // Whatever the setting: another instance may have stored some. One without the hook takes none.
    runner.define(this, () => hooks.app.onEvent !== undefined);
    if (!settings.durableEvents) return;
    const run = async (): Promise<boolean> => {
      if (isHeard('events')) await this.backlog();
      return false;
    };
    runner.defineChore({ name: 'Counting events', every: 10 * SECOND, run });
  }

  onApplicationBootstrap(): void {
    if (!this.settings.durableEvents || this.hooks.app.onEvent) return;
    logger.warn(
      'durableEvents is on without an onEvent hook, so events wait for an instance that has one.',
    );
  }

  /** The jobs that store a change's events, and what tells them once it has been committed. */
  prepare(change: Change): { jobs: Job[]; tell(): Promise<void> } | undefined {
    const { events = [], before, after, isUrgent } = change;
    const { durableEvents } = this.settings;
    if (events.length === 0 || !(durableEvents || this.hooks.app.onEvent)) return undefined;
    const told = events.map((event) => discreet({ ...event, id: newId() }));
    const stored = told.filter(({ type }) => durableEvents && !NEVER_STORED.includes(type));
    // Without the hook there is no first telling to hold it for.
    const first = this.hooks.app.onEvent
      ? { patience: PATIENCE }
      : { attempts: 0, dueAt: Date.now() };
    const jobs = stored.map((event) =>
      this.runner.prepare(this, event, { id: event.id, owner: ownerOf(event), ...first }),
    );
    // An id that the app chose may be a deleted user's, whose events are still waiting.
    const isChosen = (this.hooks.app.newUserId ?? this.hooks.app.existingUserId) !== undefined;
    const isNewId = !before && !isChosen && !!after && wasMadeAt(after.id, after.createdAt);
    const tellAll = async (): Promise<void> => {
      if (!this.hooks.app.onEvent) return;
      if (jobs.length > 0) await this.tellStored(jobs, isNewId);
      for (const event of told) if (!stored.includes(event)) await this.tellOnce(event);
    };
    const tell = isUrgent ? () => this.background.detach('Telling an event', tellAll()) : tellAll;
    return { jobs, tell };
  }

  async backlog(): Promise<Backlog> {
    const { count = 0, oldestAt = null } = (await this.store.countJobs?.(this.name)) ?? {};
    const age =
      oldestAt === null ? null : Math.max(0, Math.floor((Date.now() - oldestAt) / SECOND));
    const backlog = { queuedEvents: count, oldestEventAgeSeconds: age };
    publish('events', backlog);
    return backlog;
  }

  async run(event: AuthEvent): Promise<void> {
    if (event.type === 'notification') event.occurredAt = new Date(event.occurredAt);
    await this.hooks.app.onEvent?.(event);
  }

  describe(event: AuthEvent | undefined, { id }: JobRecord): string {
    const about = event ? ` (${event.type}, user ${userIdIn(event) ?? 'unknown'})` : '';
    return `The onEvent hook, on event ${id}${about},`;
  }

  giveUp({ task, record }: Job<AuthEvent>, reason: string): void {
    const lost = JSON.stringify({ ...task, storedAt: new Date(record.createdAt) }, LOGGED_IF_LOST);
    logger.error(
      `${this.describe(task, record)} was given up after 3 days. The event is lost, so do by hand ` +
        `what the hook would have done: ${lost}. ${reason}`,
    );
  }

  /** The first telling, unless an earlier event of the user's is waiting. The runner does the rest. */
  private async tellStored(jobs: Job<AuthEvent>[], isNewId: boolean): Promise<void> {
    const isNext = async ({ record: { id, owner } }: Job<AuthEvent>): Promise<boolean> => {
      if (isNewId || !owner || (await this.store.findFirstJob?.(owner))?.id === id) return true;
      await this.store.rescheduleJob?.(id, Date.now());
      return false;
    };
    try {
      if (!jobs[0] || !(await isNext(jobs[0]))) return;
    } catch (error) {
      logger.warn(`An event is stored, and will be told later. ${reasonOf(error)}`);
      return;
    }
    for (const job of jobs) {
      await this.runner.start(job);
      if (!job.isDone) return;
    }
  }

  /** Never rejects: what the event tells of is already committed. */
  private async tellOnce(event: AuthEvent): Promise<void> {
    try {
      await this.hooks.app.onEvent?.(event);
    } catch (error) {
      logger.error(`The onEvent hook failed on ${event.type}: ${reasonOf(error)}`);
    }
  }
}

function discreet<Event extends AuthEvent>(event: Event): Event {
  for (const name of SECRET_FIELDS) {
    if (name in event) Object.defineProperty(event, name, { enumerable: false });
  }
  return event;
}

function userIdIn(event: AuthEvent): string | null {
  return 'user' in event ? event.user.id : event.userId;
}

function ownerOf(event: AuthEvent): string | null {
  const userId = userIdIn(event);
  return userId === null ? null : sha256(`events:${userId}`, 'base64url');
}
