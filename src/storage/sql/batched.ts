import { finishesWithin } from '../../core/time.js';

interface Call<Item, Result> {
  item: Item;
  settle(result: Promise<Result>): void;
}

const MOST_ITEMS = 128;
/** A run that takes longer may be stuck on one caller's item, and holds up no further calls. */
const PATIENCE = 250;

/**
 * Serves the calls of one turn of the event loop with one `run`, which gives a result for each item,
 * in order. Under load that saves round trips and commits. A lone call waits for nothing. While
 * `atOnce` runs are under way, further calls gather for the next.
 */
export function batched<Item, Result>(
  run: (items: Item[]) => Promise<(Result | Promise<Result>)[]>,
  atOnce = Infinity,
): (item: Item) => Promise<Result> {
  const waiting: Call<Item, Result>[] = [];
  let running = 0;
  let isScheduled = false;

  function schedule(): void {
    if (isScheduled || waiting.length === 0) return;
    isScheduled = true;
    setImmediate(() => {
      isScheduled = false;
      while (waiting.length > 0 && running < atOnce) serve(waiting.splice(0, MOST_ITEMS));
    });
  }

  function serve(calls: Call<Item, Result>[]): void {
    const results = run(calls.map(({ item }) => item));
    calls.forEach((call, at) => call.settle(results.then((all) => all[at] as Result)));
    if (atOnce === Infinity) return;
    running++;
    const makeRoom = (): void => {
      running--;
      schedule();
    };
    finishesWithin(results, PATIENCE).then(makeRoom, makeRoom);
  }

  return (item) =>
    new Promise((settle) => {
      waiting.push({ item, settle });
      schedule();
    });
}
