import type { Background } from '../core/background.js';
import { DAY, isWithin } from '../core/time.js';
import type { Chore } from './job.js';

interface Entry {
  chore: Chore;
  doneAt: number;
  running?: Promise<void> | undefined;
}

/** Decides when housekeeping runs. One chore never runs twice at once in a process. */
export class Chores {
  private readonly entries: Entry[] = [];

  constructor(private readonly background: Background) {}

  add(chore: Chore): void {
    this.entries.push({ chore, doneAt: -Infinity });
  }

  /** Runs each now, and then by its timer. */
  start(): void {
    for (const entry of this.entries) {
      const { name, every } = entry.chore;
      void this.run(entry, () => true);
      if (every <= DAY) this.background.every(every, name, () => this.run(entry, () => true));
    }
  }

  /** One batch of each that is due. */
  async runDue(): Promise<void> {
    const due = this.entries.filter(({ chore, doneAt }) => !isWithin(doneAt, chore.every));
    await Promise.all(due.map((entry) => this.run(entry, () => false)));
  }

  /** Each, due or not. One that is under way began too early to count. */
  async runAll(hasTime: () => boolean): Promise<void> {
    const run = async (entry: Entry): Promise<void> => {
      await entry.running;
      await this.run(entry, hasTime);
    };
    await Promise.all(this.entries.map(run));
  }

  private run(entry: Entry, hasTime: () => boolean): Promise<void> {
    const batches = async (): Promise<void> => {
      // Set first, so that one that fails waits for its next turn.
      entry.doneAt = Date.now();
      while (await entry.chore.run()) {
        if (hasTime() && !this.background.isClosing) continue;
        entry.doneAt = -Infinity;
        return;
      }
    };
    return (entry.running ??= this.background
      .run(entry.chore.name, batches())
      .finally(() => (entry.running = undefined)));
  }
}
