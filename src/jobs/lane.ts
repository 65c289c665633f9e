import { SECOND } from '../core/time.js';

const MOST_AT_ONCE = 64;
const FIRST_PAUSE = SECOND / 4;
const LONGEST_PAUSE = 5 * SECOND;

/** `outage` makes the lane pause. A turn never rejects. */
export type Turn = () => Promise<'answered' | 'outage' | 'skipped'>;

/** Runs calls to one endpoint, a bounded number at once. In an outage it sends one now and then. */
export class Lane {
  private readonly urgent = new Set<Turn>();
  private readonly waiting = new Set<Turn>();
  private running = 0;
  private pause = 0;
  private resuming: NodeJS.Timeout | undefined;

  get size(): number {
    return this.urgent.size + this.waiting.size + this.running;
  }

  get isPaused(): boolean {
    return this.resuming !== undefined;
  }

  add(turn: Turn, isUrgent: boolean): void {
    (isUrgent ? this.urgent : this.waiting).add(turn);
    this.pump();
  }

  private pump(): void {
    while (!this.isPaused && this.running < (this.pause > 0 ? 1 : MOST_AT_ONCE)) {
      const line = this.urgent.size > 0 ? this.urgent : this.waiting;
      const [turn] = line;
      if (!turn) return;
      line.delete(turn);
      void this.run(turn);
    }
  }

  private async run(turn: Turn): Promise<void> {
    this.running++;
    const outcome = await turn();
    this.running--;
    if (outcome === 'outage') this.backOff();
    else if (outcome === 'answered') this.pause = 0;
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
