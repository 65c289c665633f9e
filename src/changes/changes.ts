import { DAY } from '../core/time.js';
import type { JobRunner } from '../jobs/job-runner.js';
import type { AuthStore } from '../storage/auth-store.js';
import { isWritten } from '../storage/conflicts.js';
import { replayed } from '../storage/ledger.js';
import type { StoreChange } from '../storage/records.js';
import type { Change } from './change.js';
import { legacyCutoffsOf, storeChangeOf } from './consequences.js';
import { NEVER, raised, readCutoff } from './cutoffs.js';
import type { Events } from './events.js';
import type { HookRunner } from './hook-runner.js';

/** Without the legacy hooks, a cutoff is kept only in case they are about to be deployed. */
const IN_CASE = 90 * DAY;

/** What a running app has, and a command has not. */
export interface App {
  runner: JobRunner;
  events: Events;
  hooks: HookRunner;
}

/** The one way in which users and their sessions are written. Call it inside `retryOnConflict`. */
export class Changes {
  private readonly listeners: ((userId: string) => void)[] = [];

  constructor(
    private readonly store: Pick<AuthStore, 'commit' | 'findCutoff'>,
    private readonly app?: App,
  ) {}

  /** `listener` hears of each user of whom a session may have ended. */
  onSessionsEnded(listener: (userId: string) => void): void {
    this.listeners.push(listener);
  }

  /** Throws `token_replayed` when one of the change's keys is spent. */
  async commit(change: Change): Promise<void> {
    if (!(await this.commitUnlessSpent(change))) throw replayed();
  }

  /** Writes the change with its jobs, then starts those and tells its events. */
  async commitUnlessSpent(change: Change): Promise<boolean> {
    const write = storeChangeOf(change);
    const endsSessions = (write.endSessionsOf ?? write.remove) !== undefined;
    if (endsSessions) await this.addLegacyCutoffs(change, write);
    const { jobs = [] } = change;
    const telling = this.app?.events.prepare(change);
    for (const { queue, record } of [...jobs, ...(telling?.jobs ?? [])])
      queue.addTo?.(write, record);
    try {
      if (!isWritten(await this.store.commit(write))) return false;
    } finally {
      // Also after a failure, which may be that of a commit whose answer was lost.
      if (endsSessions) this.announceEndings(write);
    }
    await Promise.all([...jobs.map(async (job) => this.app?.runner.start(job)), telling?.tell()]);
    return true;
  }

  private async addLegacyCutoffs(change: Change, write: StoreChange): Promise<void> {
    if (!this.store.findCutoff) return;
    const expiresAt = this.app?.hooks.hasLegacyTokens ? NEVER : Date.now() + IN_CASE;
    for (const [key, at] of legacyCutoffsOf(change, write)) {
      const cutoff = raised(await readCutoff(this.store, key), at, expiresAt);
      write.cutoffs = [...(write.cutoffs ?? []), cutoff];
    }
  }

  private announceEndings({ remove, endSessionsOf = [] }: StoreChange): void {
    const users = [...(remove ? [remove.id] : []), ...endSessionsOf.map(({ userId }) => userId)];
    for (const userId of users) for (const listener of this.listeners) listener(userId);
  }
}
