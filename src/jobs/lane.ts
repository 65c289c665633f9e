import { SECOND } from '../core/time.js';

const MOST_AT_ONCE = 64;
const FIRST_PAUSE = SECOND / 4;
const LONGEST_PAUSE = 5 * SECOND;

/** `outage` makes the lane pause, and run the task again. A task never rejects. */
export type Task = () => Promise<'answered' | 'outage' | 'skipped'>;

/** Runs calls to one endpoint, a bounded number at once. In an outage it sends one now and then. */
export class Lane {
  private readonly urgent = new Set<Task>();
  private readonly waiting = new Set<Task>();
  private running = 0;
  private pause = 0;
  private resuming: NodeJS.Timeout | undefined;

  get size(): number {
    return this.urgent.size + this.waiting.size + this.running;
  }

  get isPaused(): boolean {
    return this.resuming !== undefined;
  }

  add(task: Task, isUrgent: boolean): void {
    (isUrgent ? this.urgent : this.waiting).add(task);
    this.pump();
  }

  private pump(): void {
    while (!this.isPaused && this.running < (this.pause > 0 ? 1 : MOST_AT_ONCE)) {
      const line = this.urgent.size > 0 ? this.urgent : this.waiting;
      const [task] = line;
      if (!task) return;
      line.delete(task);
      void this.run(task);
    }
  }

  private async run(task: Task): Promise<void> {
    this.running++;
    const outcome = await task();
    this.running--;
    if (outcome === 'outage') {
      this.waiting.add(task);
      this.backOff();
    } else if (outcome === 'answered') this.pause = 0;
    this.pump();
  }

  private backOff(): void {
    if (this.isPaused) return;
    this.pause = Math.min(Math.max(FIRST_PAUSE, 2 * this.pause), LONGEST_PAUSE);
    this.resuming = setTimeout(() => {
      this.resuming = undefined;
      this.pump();
    }, this.pause).unref();
  }
}
