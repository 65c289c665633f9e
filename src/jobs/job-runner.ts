import { Inject, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { Background, holdingProcess } from '../core/background.js';
import { Keyring } from '../core/keyring.js';
import { newId } from '../core/new-id.js';
import { logger, reasonOf } from '../core/report.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import { finishesWithin, isWithin, SECOND } from '../core/time.js';
import { AuthStore } from '../storage/auth-store.js';
import { isWritten, retryOnConflict } from '../storage/conflicts.js';
import type { StoreChange } from '../storage/records.js';
import { Chores } from './chores.js';
import type { Chore, Job, JobKind, JobQueue, JobRecord } from './job.js';
import { MemoryQueue, storedQueue } from './queues.js';
import { LEASE, Tries, TRY_LIMIT } from './tries.js';

const POLL_EVERY = SECOND;
/** A kind is claimed in batches of this size, while fewer than two of them wait. */
const BATCH = 128;
const FEW = 2;
/** How long a request waits for other people's jobs, if a freeze would do those no harm. */
const BYSTANDER_PATIENCE = SECOND;
const FOR_COUNTING = SECOND / 2;

/** One kind of job in this process. */
interface Line {
  kind: JobKind<unknown>;
  stored: JobQueue | undefined;
  memory: MemoryQueue;
  /** Whether this instance is set up to do such jobs. */
  isOn: () => boolean;
  /** The claimed batches that are under way, and began less than a poll ago. */
  fresh: Set<Promise<void>>;
}

/** Runs every job. A job is stored in the write that causes it, and any instance may take it. */
@Injectable()
export class JobRunner implements OnApplicationBootstrap {
  private readonly lines = new Map<JobKind<unknown>, Line>();
  private readonly underWay = new Set<Promise<void>>();
  private readonly chores: Chores;
  private readonly tries: Tries;
  private idleAt = -Infinity;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Keyring) private readonly keyring: Keyring,
    @Inject(Background) private readonly background: Background,
  ) {
    this.chores = new Chores(background);
    this.tries = new Tries(background, !settings.serverless);
    background.onClose(() => this.reportLosses());
  }

  define<Task>(kind: JobKind<Task>, isOn: () => boolean = () => true): void {
    const stored = storedQueue(this.store, kind.name);
    this.lines.set(kind, { kind, stored, memory: new MemoryQueue(), isOn, fresh: new Set() });
  }

  defineChore(chore: Chore): void {
    this.chores.add(chore);
  }

  onApplicationBootstrap(): void {
    if (this.settings.serverless) return;
    this.chores.start();
    for (const line of this.served()) {
      const what = `Taking jobs of the kind ${line.kind.name}`;
      this.background.every(line.kind.pollEvery ?? POLL_EVERY, what, () =>
        this.drain(line, () => true),
      );
    }
  }

  /** A job for a change to commit. It is born leased, so no other instance races for its first try. */
  prepare<Task extends object>(
    kind: JobKind<Task>,
    task: Task,
    { patience = 0, ...fields }: { patience?: number } & Partial<JobRecord> = {},
  ): Job<Task> {
    const now = Date.now();
    const payload = this.keyring.seal(kind.name, task);
    const record = {
      id: newId(),
      payload,
      attempts: 1,
      createdAt: now,
      dueAt: now + LEASE,
      ...fields,
    };
    const { stored, memory } = this.lineOf(kind);
    return { kind, queue: stored ?? memory, record, task, patience };
  }

  /** The first try, once the job has been committed, unless it is for later. It never rejects. */
  async start(job: Job): Promise<void> {
    if (job.queue instanceof MemoryQueue) job.queue.add(job.record);
    if (job.record.attempts === 0) return;
    const { ended, isSoon } = this.begin(job);
    const mustEnd = this.settings.serverless && job.kind.callsProvider;
    const patience = mustEnd ? TRY_LIMIT : (job.patience ?? 0);
    if (isSoon && patience > 0) await finishesWithin(ended, patience);
  }

  /** Commits a job that no change causes. */
  async commit({ queue, record }: Job): Promise<void> {
    if (!queue.addTo) return;
    const change: StoreChange = {};
    queue.addTo(change, record);
    await retryOnConflict(async () => isWritten(await this.store.commit(change)));
  }

  /** `commit`, for a job whose input cannot be had again. False when it can only wait in memory. */
  async keep(job: Job): Promise<boolean> {
    try {
      await this.commit(job);
      return true;
    } catch (error) {
      logger.warn(`${job.kind.describe(job.task, job.record)} waits in memory. ${reasonOf(error)}`);
      job.queue = this.lineOf(job.kind).memory;
      return false;
    } finally {
      if (!job.queue.addTo) job.record.dueAt = Date.now() + LEASE;
    }
  }

  /** Whether a job with this owner is held by this process alone. */
  isInMemory<Task>(kind: JobKind<Task>, owner: string): boolean {
    return this.lineOf(kind).memory.has(owner);
  }

  /** Where no timer runs, each request does a little. Undefined when there is nothing to wait for. */
  takeFew(): Promise<void> | undefined {
    if (!this.settings.serverless || isWithin(this.idleAt, POLL_EVERY)) return undefined;
    this.idleAt = Date.now();
    const takeOf = async (line: Line): Promise<void> => {
      const tries = (await this.claim(line, FEW)).map((job) => this.begin(job).ended);
      await finishesWithin(
        Promise.all(tries),
        line.kind.spendsInput ? TRY_LIMIT : BYSTANDER_PATIENCE,
      );
    };
    const chores = finishesWithin(this.chores.runDue(), BYSTANDER_PATIENCE);
    return this.background.run(
      'Taking due jobs',
      Promise.all([chores, ...this.served().map(takeOf)]),
    );
  }

  /** Runs what is due, and counts the jobs that it finished and those that still wait. */
  async runDue(timeLimit: number): Promise<{ done: number; left: number }> {
    const end = performance.now() + timeLimit;
    // The last quarter, or a call's 5 s, is for the tries that are under way.
    const lastClaim = end - Math.min(timeLimit / 4, 5 * SECOND);
    const hasTime = (): boolean => performance.now() < lastClaim;
    let done = 0;
    const drain = (line: Line): Promise<void> => this.drain(line, hasTime, () => done++);
    const work = async (): Promise<void> => {
      const chores = this.chores.runAll(hasTime);
      // A chore or a job may make another due, as an event does the user's next.
      for (let before = -1, pass = 0; (pass < 2 || done > before) && hasTime(); pass++) {
        before = done;
        await Promise.all(this.served().map(drain));
        await Promise.all([...this.underWay, chores]);
      }
    };
    await holdingProcess(
      finishesWithin(work(), timeLimit - Math.min(timeLimit / 10, FOR_COUNTING)),
    );
    const queues = [...this.lines.values()].flatMap(({ stored, memory }) =>
      [stored ?? [], memory].flat(),
    );
    const counts = await Promise.all(queues.map((queue) => queue.count()));
    return { done, left: counts.reduce((sum, count) => sum + count, 0) };
  }

  /** Claims until nothing is due. A try that hangs is waited for no longer than a poll. */
  private async drain(line: Line, hasTime: () => boolean, onDone?: () => void): Promise<void> {
    const { fresh } = line;
    while (hasTime() && !this.background.isClosing) {
      const jobs = await this.claim(line, BATCH);
      if (jobs.length === 0 && fresh.size === 0) return;
      const tries = jobs.map(async (job) => {
        await this.begin(job, hasTime).ended;
        if (job.isDone) onDone?.();
      });
      const batch: Promise<void> = finishesWithin(Promise.all(tries), POLL_EVERY).then(
        () => void fresh.delete(batch),
      );
      if (jobs.length > 0) fresh.add(batch);
      // Two batches overlap, so that the provider is not idle during a claim.
      if (jobs.length < BATCH || fresh.size > 1) await Promise.race(fresh);
    }
  }

  private async claim({ kind, stored, memory }: Line, limit: number): Promise<Job[]> {
    const from = async (queue: JobQueue): Promise<Job[]> =>
      (await queue.claim(Date.now(), Date.now() + LEASE, limit)).map((record) => ({
        kind,
        queue,
        record,
        task: this.keyring.open(kind.name, record.payload),
      }));
    if (this.tries.waiting(kind) >= 2 * BATCH) return [];
    const held = await from(memory);
    return held.length > 0 || !stored ? held : from(stored);
  }

  private begin(job: Job, hasTime?: () => boolean): ReturnType<Tries['begin']> {
    const begun = this.tries.begin(job, hasTime);
    this.underWay.add(begun.ended);
    void begun.ended.then(() => this.underWay.delete(begun.ended));
    return begun;
  }

  private reportLosses(): void {
    for (const { kind, memory } of this.lines.values()) {
      for (const record of memory.all()) {
        const what = kind.describe(this.keyring.open(kind.name, record.payload), record);
        logger.error(`${what} is lost, as the app closed while it waited in memory.`);
      }
    }
  }

  private served(): Line[] {
    return [...this.lines.values()].filter(({ isOn }) => isOn());
  }

  private lineOf(kind: JobKind<unknown>): Line {
    const line = this.lines.get(kind);
    if (!line) throw new Error(`The kind of job ${kind.name} was not defined.`);
    return line;
  }
}
