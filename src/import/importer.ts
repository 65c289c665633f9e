import { Changes } from '../changes/changes.js';
import { Conflict, retryOnConflict, Unsettled } from '../storage/conflicts.js';
import { isRecord } from '../core/values.js';
import { Batch, type Effect, type ImportStore } from './batch.js';
import { EarlierRows, Mark } from './earlier-rows.js';
import { inBatches, type Intake } from './intake.js';
import { PackedList } from './packed-list.js';
import { orRefusal, Refusal } from './refusal.js';
import type { Entry, Row, RowIdentity } from './row.js';
import { SHIPPED_PROVIDERS } from './spellings.js';
import { type Listener, Tally } from './tally.js';
import type { ImportCounts, ImportedUser, ImportReport } from './types.js';

/** A sound row on its way through a batch. */
interface Job {
  row: Row;
  /** Its identities that no earlier row had. */
  claimed?: RowIdentity[];
  outcome: Effect | Refusal;
}

/**
 * Brings users in under their old ids. It only ever adds, and each user's write is atomic and
 * checked against what was read, so a run may be repeated, cut short or raced by logins.
 */
export class Importer {
  /** `providers` are those that the app signs people in with, to tell who has no way in. */
  constructor(
    private readonly store: ImportStore,
    private readonly changes = new Changes(store),
    private readonly providers: readonly string[] = SHIPPED_PROVIDERS,
  ) {}

  async run(
    users: Iterable<ImportedUser> | AsyncIterable<ImportedUser>,
    options: { dryRun?: boolean } = {},
  ): Promise<ImportReport> {
    const given: unknown = options;
    const { dryRun = false, ...others } = isRecord(given) ? given : { dryRun: null };
    // A misspelt dry run must not become a real one.
    if (typeof dryRun !== 'boolean' || Object.keys(others).length > 0) {
      throw new TypeError('The only option of importUsers is dryRun: true or false.');
    }
    const found: Pick<ImportReport, 'refused' | 'withoutWayIn' | 'notes'> = {
      refused: [],
      withoutWayIn: [],
      notes: [],
    };
    const counts = await this.stream(numbered(users), dryRun, {
      finding: (kind, finding) => void found[kind].push(finding),
    });
    return { dryRun, ...counts, ...found };
  }

  async stream(
    entries: AsyncIterable<Entry>,
    dryRun: boolean,
    listener: Listener,
  ): Promise<ImportCounts> {
    const earlier = new EarlierRows(this.providers);
    const tally = new Tally(earlier, this.providers, listener);
    const bans = new PackedList<Row>();
    const refuse = (intake: Intake, reason: string): Promise<void> => {
      if (intake.ban) bans.push(intake.ban);
      return tally.refused(intake, reason);
    };
    for await (const batch of inBatches(entries)) {
      const jobs = batch.map((intake) => {
        const { row } = intake;
        return { intake, job: typeof row === 'string' ? row : jobFor(row) };
      });
      const sound = jobs.flatMap(({ job }) => (typeof job === 'string' ? [] : [job]));
      await this.settle(sound, earlier, dryRun);
      for (const { intake, job } of jobs) {
        if (typeof job === 'string') await refuse(intake, job);
        else if (job.outcome instanceof Refusal) await refuse(intake, job.outcome.message);
        else await tally.imported(job.row, job.outcome);
      }
      listener.progress?.(tally.counts);
    }
    // A user's other rows must not let in somebody whose ban stood on a refused one.
    for (const ban of bans) {
      if (!(earlier.marksOf(ban.id) & Mark.seen)) continue;
      const job = jobFor(ban);
      await this.settle([job], earlier, dryRun);
      if (!(job.outcome instanceof Refusal) && job.outcome.suspends) await tally.banned(job.row);
    }
    await tally.finish();
    return tally.counts;
  }

  /** Reads, decides and writes, and starts over for the users that another write got to first. */
  private async settle(jobs: Job[], earlier: EarlierRows, dryRun: boolean): Promise<void> {
    let open = jobs;
    const attempt = async (): Promise<void> => {
      const rows = open.map(({ row }) => row);
      const batch = await Batch.read(this.store, rows);
      for (const job of open) job.outcome = orRefusal(() => decide(job, batch, earlier));
      if (dryRun) return;
      const lost = await batch.write(this.changes);
      open = open.filter(({ row, outcome }) => lost.has(row.id) && !(outcome instanceof Refusal));
      if (open.length > 0) throw new Conflict();
    };
    await retryOnConflict(attempt).catch((error: unknown) => {
      if (!(error instanceof Unsettled)) throw error;
      for (const job of open) job.outcome = UNSETTLED;
    });
  }
}

const UNSETTLED = new Refusal(
  'Writing the user met a conflict again and again. Run the import again.',
);

function jobFor(row: Row): Job {
  return { row, outcome: UNSETTLED };
}

function decide(job: Job, batch: Batch, earlier: EarlierRows): Effect {
  const { row } = job;
  const marks = earlier.marksOf(row.id);
  const fresh = earlier.claim(row, () => batch.check(row, marks));
  const claimed = (job.claimed ??= fresh);
  const effect = batch.apply(row, marks);
  // In a dry run the store lacks what an earlier batch would have added.
  return { ...effect, adds: effect.adds.filter((identity) => claimed.includes(identity)) };
}

async function* numbered(users: Iterable<unknown> | AsyncIterable<unknown>): AsyncGenerator<Entry> {
  const given: unknown = users;
  const isList =
    typeof given === 'object' &&
    given !== null &&
    (Symbol.iterator in given || Symbol.asyncIterator in given);
  if (!isList) throw new TypeError('importUsers takes an array or an iterable of users.');
  let line = 0;
  for await (const user of users) yield { line: ++line, user };
}
