import { setImmediate as nextTurn } from 'node:timers/promises';

/**
 * Serves all calls of one turn of the event loop with one `run`, which returns a result for each
 * item, in order. Under load that saves round trips and commits. A lone call waits for nothing.
 */
export function batched<Item, Result>(
  run: (items: Item[]) => Result[] | Promise<Result[]>,
): (item: Item) => Promise<Result> {
  let open: { items: Item[]; results: Promise<Result[]> } | undefined;
  return async (item) => {
    if (!open) {
      const items: Item[] = [];
      const results = nextTurn().then(() => {
        open = undefined;
        return run(items);
      });
      open = { items, results };
    }
    const place = open.items.push(item) - 1;
    return (await open.results)[place] as Result;
  };
}
