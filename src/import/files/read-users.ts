import { stat } from 'node:fs/promises';
import { shown } from '../refusal.js';
import { roundingIn } from './cells.js';
import { type CsvRow, csvRows } from './csv.js';
import { escapingIn } from './escaping.js';
import { looksLikeFirebase, readFirebaseCsv } from './firebase-csv.js';
import { readJson } from './json.js';
import { missingColumns, readPlainCsv } from './plain-csv.js';
import { withProviderOptions } from './provider-options.js';
import {
  type FileEntry,
  type Reading,
  type ReadOptions,
  ROW_LIMIT,
  Unreadable,
} from './reading.js';
import { findEncoding, textOf } from './text.js';

const SEPARATORS = [',', ';', '\t', '|'];
const SAMPLE_ROWS = 50;

/** Recognises the file from its content. Throws `Unreadable` when it cannot. */
export async function readUsers(
  path: string,
  options: ReadOptions = {},
): Promise<Reading & { encoding: string }> {
  const amend = withProviderOptions(options);
  const file = await stat(path).catch(() => undefined);
  if (!file?.isFile()) {
    const cause = file ? 'is a folder or a pipe. Save the users to a file' : 'was not found';
    throw new Unreadable(`${shown(path)} ${cause}.`);
  }
  const encoding = await findEncoding(path, options.encoding);
  const text = (): AsyncIterable<string> => textOf(path, encoding);
  const start = await startOf(text());
  if (start.trim() === '') throw new Unreadable('The file is empty. Export the users again.');

  const isJson = /^\s*(\{\s*["}]|\[\s*[{\]])/.test(start);
  const reading = isJson ? readJson(text(), start) : await readCsv(text, start, options);
  async function* entries(): AsyncGenerator<FileEntry> {
    for await (const entry of reading.entries) {
      if (entry.user && !isJson && !entry.isVerbatim) {
        const ids = [entry.user.id, ...entry.user.identities.map(({ subject }) => subject)];
        entry.refusal ??= escapingIn(ids) ?? (options.exactIds ? undefined : roundingIn(ids));
      }
      yield amend(entry);
    }
  }
  return { ...reading, entries: entries(), encoding };
}

async function startOf(pieces: AsyncIterable<string>): Promise<string> {
  let start = '';
  for await (const piece of pieces) if ((start += piece).length > 2 * ROW_LIMIT) break;
  return start;
}

/** The separator is the one under which the first rows make sense. */
async function readCsv(
  text: () => AsyncIterable<string>,
  start: string,
  options: ReadOptions,
): Promise<Reading> {
  const seen: CsvRow[] = [];
  for (const separator of SEPARATORS) {
    const sample: CsvRow[] = [];
    for await (const row of csvRows([start], separator))
      if (sample.push(row) === SAMPLE_ROWS) break;
    const rows = (): AsyncIterable<CsvRow> => csvRows(text(), separator);
    const header = sample.find(({ cells }) => missingColumns(cells).length === 0);
    const exported = sample.filter(({ cells }) => looksLikeFirebase(cells));
    // Whichever comes first, since a later line may be part of somebody's name.
    if (header && header.line <= (exported[0]?.line ?? Infinity)) {
      return readPlainCsv(rows(), header, options);
    }
    if (exported.length > 0) return readFirebaseCsv(rows, exported);
    seen.push(...sample);
  }
  throw new Unreadable(whyUnknown(seen, start));
}

function whyUnknown(rows: CsvRow[], start: string): string {
  if (/"(localId|uid)"\s*:/.test(start)) {
    return `The file holds JSON, but starts with ${shown(start.trimStart().split('\n', 1)[0])}. Remove what stands around the JSON.`;
  }
  const [nearest] = rows.toSorted(
    (a, b) => missingColumns(a.cells).length - missingColumns(b.cells).length,
  );
  if (nearest?.problem) return `Line ${nearest.line}: ${nearest.problem}`;
  const missing = missingColumns(nearest?.cells ?? []).join(', ');
  return (
    `The file is no Firebase export, and has no header with user_id, provider and subject. Line ` +
    `${nearest?.line ?? 1}, ${shown(nearest?.cells.join())}, lacks ${missing}. Add or rename those columns.`
  );
}
