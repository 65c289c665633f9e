import { once } from 'node:events';
import { setFlagsFromString } from 'node:v8';
import { isWithin, SECOND } from '../core/time.js';

// What the commands that go through a million users share.

export const whole = (count: number): string => count.toLocaleString('en');

/** On a large machine V8 lets the heap reach four times what is live before it collects. */
export function keepHeapSmall(): void {
  setFlagsFromString('--heap-growing-percent=50');
}

/** Waits for a slow reader, so that the output does not pile up in memory. */
export async function printAll(text: string): Promise<void> {
  if (!process.stdout.write(text)) await once(process.stdout, 'drain');
}

/** A line on standard error every two seconds. */
export class Progress {
  private shownAt = Date.now();

  show(line: () => string): void {
    if (isWithin(this.shownAt, 2 * SECOND)) return;
    this.shownAt = Date.now();
    process.stderr.write(`${line()}\n`);
  }
}
