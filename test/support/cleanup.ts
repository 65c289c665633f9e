const cleanups = [];

/** Runs after the current test, in reverse order. */
export function afterTest(cleanup) {
  cleanups.push(cleanup);
}

export async function runCleanups() {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
}

/** For what a file opens as it loads: `afterAll` does not run when all of its tests are skipped. */
export const { afterFile } = globalThis;
