import {
  Inject,
  Injectable,
  type OnApplicationShutdown,
  type OnModuleDestroy,
} from '@nestjs/common';
import { logger, reasonOf } from './report.js';
import { SETTINGS, type Settings } from './settings.js';
import { finishesWithin, HOUR, SECOND } from './time.js';

const CLOSING_GRACE = 2 * SECOND;
/** A provider's call and the write of its answer, within the 10 s that a container is given. */
const VITAL_GRACE = 7 * SECOND;
const LEAST_GRACE = SECOND / 2;
const SERVERLESS_PATIENCE = 5 * SECOND;

/** Owns all work that outlives a request, so that closing the app leaves nothing running. */
@Injectable()
export class Background implements OnModuleDestroy, OnApplicationShutdown {
  private readonly timers: NodeJS.Timeout[] = [];
  private readonly running = new Set<Promise<void>>();
  private readonly vital = new Set<Promise<void>>();
  private readonly aborts: (() => void)[] = [];
  private readonly cleanups: (() => Promise<void> | void)[] = [];
  private closingSince: number | undefined;

  constructor(@Inject(SETTINGS) private readonly settings: Pick<Settings, 'serverless'>) {}

  /** Long loops check this between steps. */
  get isClosing(): boolean {
    return this.closingSince !== undefined;
  }

  /** Whether the host may stop the process as soon as the answer has gone. */
  get mayFreeze(): boolean {
    return this.settings.serverless;
  }

  /** Tracks `work` and logs its failure. The promise never rejects. Closing waits longer for vital work. */
  run(what: string, work: Promise<unknown>, isVital = false): Promise<void> {
    const among = isVital ? this.vital : this.running;
    const tracked: Promise<void> = work
      .then(
        () => undefined,
        (error: unknown) => logger.error(`${what} failed. ${reasonOf(error)}`),
      )
      .finally(() => among.delete(tracked));
    among.add(tracked);
    return tracked;
  }

  /** `run`, for work that a request need wait for only where the answer freezes the process. */
  async detach(what: string, work: Promise<unknown>): Promise<void> {
    const tracked = this.run(what, work);
    if (this.mayFreeze) await finishesWithin(tracked, SERVERLESS_PATIENCE);
  }

  /** Repeats `task`, unless `serverless` is on. A turn is skipped while the one before is running. */
  every(ms: number, what: string, task: () => Promise<unknown>): void {
    if (this.isClosing || this.mayFreeze) return;
    let busy = false;
    const turn = (): void => {
      if (busy) return;
      busy = true;
      void this.run(what, task()).then(() => (busy = false));
    };
    this.timers.push(setInterval(turn, ms).unref());
  }

  /** Calls `abort` when closing has waited long enough. */
  onAbort(abort: () => void): void {
    this.aborts.push(abort);
  }

  /** Runs `cleanup` once requests and background work have ended. */
  onClose(cleanup: () => Promise<void> | void): void {
    this.cleanups.push(cleanup);
  }

  onModuleDestroy(): void {
    this.closingSince ??= performance.now();
    this.timers.splice(0).forEach(clearInterval);
  }

  async onApplicationShutdown(): Promise<void> {
    await holdingProcess(this.endWork());
    for (const cleanup of this.cleanups.splice(0)) await cleanup();
  }

  /** The time that the host gave its requests counts, so that the whole fits a container's grace. */
  private async endWork(): Promise<void> {
    const all = (): Promise<unknown> => Promise.all([...this.running, ...this.vital]);
    const left = (): number => (this.closingSince ?? 0) + VITAL_GRACE - performance.now();
    await finishesWithin(all(), Math.max(LEAST_GRACE, Math.min(CLOSING_GRACE, left())));
    await finishesWithin(Promise.all(this.vital), Math.max(0, left()));
    for (const abort of this.aborts) abort();
    await finishesWithin(all(), LEAST_GRACE);
  }
}

/** Our timers keep no process alive. So one that waits only for a hanging hook would end in mid-wait. */
export function holdingProcess<T>(work: Promise<T>): Promise<T> {
  const hold = setInterval(() => undefined, HOUR);
  return work.finally(() => clearInterval(hold));
}
