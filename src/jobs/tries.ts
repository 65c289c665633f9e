import { isOutage } from '../core/auth-error.js';
import type { Background } from '../core/background.js';
import { publish, stopwatch } from '../core/diagnostics.js';
import { logger, reasonOf } from '../core/report.js';
import { finishesWithin, SECOND } from '../core/time.js';
import type { Job } from './job.js';
import { Lane, type Turn } from './lane.js';

/** A killed instance's job waits this long for another. */
export const LEASE = 12 * SECOND;
/** A call takes 5 s at most. With less than this left, two instances might both make it. */
const LEASE_NEEDED = 6 * SECOND;
/** A try that takes longer has failed, though it may yet succeed. */
export const TRY_LIMIT = 10 * SECOND;
/** Beyond this many in a lane, jobs wait in their queue. */
const BACKLOG = 2000;
/** After this, a hook that hangs takes up no more room in its lane. */
const HOOK_TURN = SECOND / 4;

type Ending = Awaited<ReturnType<Turn>>;

/** Makes one try of a leased job, and then removes it, sets its next try or gives it up. */
export class Tries {
  private readonly lanes = new Map<string, Lane>();

  constructor(
    private readonly background: Background,
    private readonly mayPause: boolean,
  ) {}

  /**
   * `ended` resolves after the try, and never rejects. `isSoon` is false during an outage. A job whose
   * turn comes when `hasTime` is false goes back to its queue.
   */
  begin(job: Job, hasTime?: () => boolean): { ended: Promise<void>; isSoon: boolean } {
    const { kind, task, patience = 0 } = job;
    // A request's own hook does not queue behind other people's.
    if (patience > 0 && !kind.callsProvider)
      return { ended: this.take(job, () => undefined), isSoon: true };
    const endpoint = task === undefined ? undefined : kind.endpointOf?.(task);
    const name = `${kind.name} ${providerOf(job)} ${endpoint ?? ''}`;
    const lane = this.lanes.get(name) ?? new Lane();
    this.lanes.set(name, lane);
    if (lane.size >= BACKLOG && (patience === 0 || lane.size >= 2 * BACKLOG)) {
      return { ended: Promise.resolve(), isSoon: false };
    }
    const isSoon = !lane.isPaused;
    const ended = new Promise<void>((end) => {
      const turn: Turn = () => new Promise((free) => void this.take(job, free, hasTime).then(end));
      lane.add(turn, patience > 0);
    });
    return { ended, isSoon };
  }

  /** How many of a kind wait in its shortest lane, which an outage of another does not fill. */
  waiting({ name }: Job['kind']): number {
    const sizes = [...this.lanes]
      .filter(([lane]) => lane.startsWith(`${name} `))
      .map(([, { size }]) => size);
    return sizes.length > 0 ? Math.min(...sizes) : 0;
  }

  private async take(
    job: Job,
    free: (ending: Ending) => void,
    hasTime?: () => boolean,
  ): Promise<void> {
    const { kind, record, queue, patience } = job;
    const isUnwanted = patience === undefined || (kind.spendsInput && queue.addTo !== undefined);
    if ((this.background.isClosing && isUnwanted) || record.dueAt - Date.now() < LEASE_NEEDED) {
      free('skipped');
      return;
    }
    if (hasTime?.() === false) {
      free('skipped');
      return this.background.run('Returning a job', queue.reschedule(record.id, Date.now()));
    }
    const timer = kind.callsProvider ? undefined : setTimeout(free, HOOK_TURN, 'skipped').unref();
    await this.background.run(
      `A job of the kind ${kind.name}`,
      this.attempt(job, free),
      kind.callsProvider,
    );
    clearTimeout(timer);
    free('skipped');
  }

  private async attempt(job: Job, free: (ending: Ending) => void): Promise<void> {
    const { kind, record, queue, task } = job;
    const elapsed = stopwatch();
    const ended = (outcome: 'done' | 'failed' | 'abandoned'): void =>
      publish('job', {
        queue: kind.name,
        provider: providerOf(job),
        outcome,
        durationMs: elapsed(),
      });
    const isOverdue = (): boolean => Date.now() - record.createdAt >= kind.schedule.lifetime;
    const work = async (): Promise<void> => {
      if (task === undefined)
        throw new Error('Its secret is gone. Put it in AUTH_PREVIOUS_SECRETS.');
      if (kind.spendsInput && isOverdue()) throw new Error('It expired before it could be used.');
      if ((await kind.run(task, job, () => free('answered'))) !== 'removed') {
        free('answered');
        await queue.remove(record.id);
      }
      job.isDone = true;
      ended('done');
    };
    try {
      if (!(await finishesWithin(work(), TRY_LIMIT))) throw new Error('It did not end in 10 s.');
    } catch (error) {
      const isLast = isOverdue() || kind.isFinal?.(error) === true;
      const pausesLane = this.mayPause && kind.endpointOf !== undefined && isOutage(error);
      free(pausesLane ? 'outage' : isLast && !isOverdue() ? 'answered' : 'skipped');
      ended(isLast ? 'abandoned' : 'failed');
      await (isLast ? giveUp(job, reasonOf(error)) : tryLater(job, reasonOf(error)));
    }
  }
}

async function tryLater({ kind, task, record, queue }: Job, reason: string): Promise<void> {
  const { firstPause, longestPause } = kind.schedule;
  const { id, attempts } = record;
  logger.warn(
    `${kind.describe(task, record)} failed on attempt ${attempts}, and will be tried again. ${reason}`,
  );
  await queue.reschedule(id, Date.now() + Math.min(2 ** (attempts - 1) * firstPause, longestPause));
}

async function giveUp(job: Job, reason: string): Promise<void> {
  await job.kind.giveUp(job, reason);
  await job.queue.remove(job.record.id);
}

function providerOf({ record, task }: Job): string {
  return record.provider ?? (task as { provider?: string } | undefined)?.provider ?? '';
}
