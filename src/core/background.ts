import {
  Inject,
  Injectable,
  type OnApplicationShutdown,
  type OnModuleDestroy,
} from '@nestjs/common';
import { persist } from './persist.js';
import { ProviderHttp } from '../outbound/provider-http.js';
import { logger, reasonOf } from './report.js';
import { finishesWithin, SECOND } from './time.js';

const CLOSING_GRACE = 2 * SECOND;

/** Owns all work that outlives a request, so that closing the app leaves nothing running. */
@Injectable()
export class Background implements OnModuleDestroy, OnApplicationShutdown {
  private readonly timers: NodeJS.Timeout[] = [];
  private readonly running = new Set<Promise<void>>();
  private readonly cleanups: (() => Promise<void> | void)[] = [];
  private closing = false;

  constructor(@Inject(ProviderHttp) private readonly http: ProviderHttp) {}

  /** Long loops check this between steps. */
  get isClosing(): boolean {
    return this.closing;
  }

  /** Tracks `work` and logs its failure. The promise returned never rejects. */
  run(what: string, work: Promise<unknown>): Promise<void> {
    const tracked: Promise<void> = work
      .then(
        () => undefined,
        (error: unknown) => logger.error(`${what} failed. ${reasonOf(error)}`),
      )
      .finally(() => this.running.delete(tracked));
    this.running.add(tracked);
    return tracked;
  }

  /** `persist`, which gives up when the app closes. */
  persist<T>(work: () => Promise<T>): Promise<T> {
    return persist(work, () => this.closing);
  }

  /** Repeats `task`. A turn is skipped while the one before is still running. */
  every(ms: number, what: string, task: () => Promise<unknown>): void {
    let busy = false;
    const turn = (): void => {
      if (busy) return;
      busy = true;
      void this.run(what, task()).then(() => (busy = false));
    };
    if (!this.closing) this.timers.push(setInterval(turn, ms).unref());
  }

  /** Runs `cleanup` once requests and background work have ended. */
  onClose(cleanup: () => Promise<void> | void): void {
    this.cleanups.push(cleanup);
  }

  onModuleDestroy(): void {
    this.closing = true;
    this.timers.splice(0).forEach(clearInterval);
  }

  async onApplicationShutdown(): Promise<void> {
    await finishesWithin(Promise.all(this.running), CLOSING_GRACE);
    this.http.abortAll();
    await finishesWithin(Promise.all(this.running), CLOSING_GRACE);
    for (const cleanup of this.cleanups.splice(0)) await cleanup();
  }
}
