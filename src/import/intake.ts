import { displayText } from '../core/profile.js';
import { isRecord } from '../core/values.js';
import { Refusal, shown } from './refusal.js';
import { checkRow, type Entry, isYes, type Row } from './row.js';
import type { ImportFinding } from './types.js';

// What a file or a caller gave goes no further than this. The rest of the import sees only small
// copies, so neither the size nor the oddness of one row can harm the others.

const BATCH = { rows: 250, identities: 500 };

/** All that is kept of an entry. */
export interface Intake {
  /** Whom a finding is about, if the row is refused. */
  label: Omit<ImportFinding, 'reason'>;
  /** The sound row, or why there is none. */
  row: Row | string;
  isSuspended: boolean;
  /** What the row still says if it is refused: that its user is suspended. */
  ban?: Row;
}

export async function* inBatches(entries: AsyncIterable<Entry>): AsyncGenerator<Intake[]> {
  let batch: Intake[] = [];
  let identities = 0;
  for await (const entry of entries) {
    const intake = detached(intakeOf(entry));
    if (typeof intake.row !== 'string') identities += intake.row.identities.length;
    if (batch.push(intake) < BATCH.rows && identities < BATCH.identities) continue;
    yield batch;
    [batch, identities] = [[], 0];
  }
  if (batch.length > 0) yield batch;
}

function intakeOf(entry: Entry): Intake {
  const { line, user, isVerbatim } = entry;
  const [id, userId, email, suspended] = ['id', 'userId', 'email', 'suspended'].map((name) =>
    attempt(() => (isRecord(user) ? user[name] : undefined)),
  );
  const label = { line, userId: excerpt(id ?? userId, 200), email: excerpt(email, 320) };
  const isSuspended = isYes(suspended);
  const ban = isSuspended
    ? attempt(() => checkRow({ line, user: { id, userId, suspended }, isVerbatim }))
    : undefined;
  return { label, row: rowOf(entry), isSuspended, ban };
}

function rowOf(entry: Entry): Row | string {
  try {
    return checkRow(entry);
  } catch (error) {
    if (error instanceof Refusal) return error.message;
    // A caller's object runs code of its own when it is read, as an ORM's lazy field does.
    const cause = attempt(() => (error as Error).message);
    return `Reading the row threw ${shown(cause)}. Give its values as plain text.`;
  }
}

function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

function excerpt(value: unknown, limit: number): string | null {
  const text = typeof value === 'number' || typeof value === 'bigint' ? String(value) : value;
  return typeof text === 'string' ? displayText(text.slice(0, limit), limit) : null;
}

/** V8 keeps a whole line in memory for as long as any text that was cut from it lives. */
function detached(intake: Intake): Intake {
  return JSON.parse(JSON.stringify(intake)) as Intake;
}
