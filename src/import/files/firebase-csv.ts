import { CompactMap, type Key } from '../compact-map.js';
import { shown } from '../refusal.js';
import { isDecoration, nameIn, valueIn } from './cells.js';
import type { CsvRow } from './csv.js';
import { unescapedId } from './escaping.js';
import { CLAIMS_REMARK, exportHint, ownMethods } from './firebase.js';
import type { FileEntry, Reading } from './reading.js';

// The file has no header, and leaves most cells unquoted. People choose their own name and photo
// URL, so a row counts only when every cell is of the kind that its column holds.

const AT = { id: 0, email: 1, verified: 2, hash: 3, name: 5, photo: 6 } as const;
const [CREATED, SIGNED_IN, PHONE, DISABLED, CLAIMS] = [23, 24, 25, 26, 27];
/** Before firebase-tools 15.19.0 a row ended after the claims, with a comma. */
const OLD_WIDTH = 29;
/** Where each provider's subject, email, name and photo start. */
const PROVIDERS = Object.entries({
  'google.com': 7,
  'facebook.com': 11,
  'twitter.com': 15,
  'github.com': 19,
  'apple.com': 28,
  'microsoft.com': 32,
  'gc.apple.com': 36,
  'playgames.google.com': 40,
  'linkedin.com': 44,
  'yahoo.com': 48,
});
const FLAG = /^(true|false)$/i;
// A spreadsheet's 1.79E+12 passes here, so that the refusal can name the date.
const TIME = /^\d[\d.,\s]{3,}(e\+\d+)?$/i;

/** Firebase escapes nothing, so only what somebody added for a spreadsheet's sake is taken off. */
function idIn(cell?: string): string | undefined {
  return valueIn(unescapedId(cell));
}

/** Firebase fills this cell for every user, even a guest. */
function hasFlag(cells: string[]): boolean {
  return FLAG.test(cells[AT.verified] ?? '');
}

export function looksLikeFirebase(cells: string[]): boolean {
  const isTime = (cell: string): boolean => TIME.test(cell) && cell.length > 6;
  return cells.length > CREATED && hasFlag(cells) && cells.slice(CREATED).some(isTime);
}

/** `rows` is called twice. `sample` holds the first rows that look like Firebase's. */
export function readFirebaseCsv(rows: () => AsyncIterable<CsvRow>, sample: CsvRow[]): Reading {
  const remarks = new Set<string>();
  const width = widthOf(sample);
  const firstLine = sample[0]?.line ?? 1;
  if (width <= OLD_WIDTH) {
    remarks.add(
      'The file has no column for Apple, as before firebase-tools 15.19.0. Export with a later one.',
    );
  }

  async function* entries(): AsyncGenerator<FileEntry> {
    const isRepeated = await repeatedIds(rows());
    for await (const { line, cells: found, problem } of rows()) {
      if (isDecoration(found)) continue;
      if (line < firstLine && !problem && !hasFlag(found)) {
        remarks.add(`What stands above the first user on line ${firstLine} was not read.`);
        continue;
      }
      const cells = aligned(found, width);
      const refuse = (refusal: string): FileEntry => ({
        line,
        user: { id: found[0], identities: [] },
        refusal,
      });
      const odd = cells ? oddCell(cells) : `It has ${found.length} cells, and most have ${width}.`;
      if (problem) yield refuse(problem);
      else if (!cells || odd) {
        yield refuse(
          "The row's cells are not in Firebase's columns, as happens with a comma in a photo URL " +
            `or a quote in a name or claim, or after an edit. ${odd ?? ''} Export as JSON.`,
        );
      } else if (isRepeated(found)) {
        yield refuse(
          "The uid or a provider's id is on two rows, so one may be forged by a line break in a name or photo URL. Export as JSON.",
        );
      } else yield entryOf(line, cells, remarks);
    }
  }
  return { format: "Firebase's CSV export", entries: entries(), remarks };
}

/** The commonest length, as a spreadsheet drops the empty columns at the end. */
function widthOf(sample: CsvRow[]): number {
  const lengths = sample.map(({ cells }) => (hasBareClaims(cells) ? OLD_WIDTH : cells.length));
  const count = (length: number): number => lengths.filter((other) => other === length).length;
  const commonest = [...new Set(lengths)].sort((a, b) => count(b) - count(a) || a - b)[0];
  return [53, OLD_WIDTH].find((length) => count(length) * 3 >= lengths.length) ?? commonest ?? 0;
}

/** Before 11.25.2 the claims had no quotes around them. */
function hasBareClaims(cells: string[]): boolean {
  return /^"?\{.*[^}]$/.test(cells[CLAIMS] ?? '') && /\}"?$/.test(cells.at(-2) ?? '');
}

function aligned(cells: string[], width: number): string[] | undefined {
  if (width === OLD_WIDTH && hasBareClaims(cells)) return cells.slice(0, CLAIMS + 1);
  const spare = cells.length - width;
  if (spare <= 0) return spare === 0 ? cells : undefined;
  // Commas in the photo URL can be undone only when no provider's cells could be part of it.
  const mended = cells.toSpliced(AT.photo + 1, spare);
  const tail = cells.slice(AT.photo + 1, AT.photo + 1 + spare);
  const isOnlyPhoto =
    /^https?:/.test(cells[AT.photo] ?? '') &&
    tail.every(Boolean) &&
    !mended.slice(AT.photo + 1, CREATED).some(Boolean);
  return isOnlyPhoto ? mended : undefined;
}

/** Names the first cell that is not of its column's kind. */
function oddCell(cells: string[]): string | undefined {
  const NOTHING = /(?!)/;
  const kinds: [at: number, what: string, kind: RegExp][] = [
    [DISABLED, 'true or false', FLAG],
    [CREATED, 'the time of creation', TIME],
    [SIGNED_IN, 'the time of the last login', TIME],
    [CLAIMS, 'custom claims', /^"?\{/],
    ...PROVIDERS.flatMap(([, at]): typeof kinds =>
      valueIn(cells[at])
        ? [
            [at + 1, 'an email', /@/],
            [at + 3, 'a photo URL', /^\D/],
          ]
        : [1, 2, 3].map((place) => [at + place, 'nothing', NOTHING]),
    ),
  ];
  const [at, what] = hasFlag(cells)
    ? (kinds.find(([place, , kind]) => valueIn(cells[place]) && !kind.test(cells[place] ?? '')) ??
      [])
    : [AT.verified, 'true or false'];
  return at === undefined
    ? undefined
    : `Column ${at + 1} holds ${shown(cells[at] ?? '')}, where ${what} belongs.`;
}

async function repeatedIds(rows: AsyncIterable<CsvRow>): Promise<(cells: string[]) => boolean> {
  const counts = new CompactMap();
  const places = [AT.id, ...PROVIDERS.map(([, at]) => at)];
  const keysOf = (cells: string[]): Key[] =>
    places
      .filter((at) => idIn(cells[at]))
      .map((at) => counts.key(`${at} ${idIn(cells[at]) ?? ''}`));
  for await (const { cells } of rows) {
    // A shifted row is refused by itself, and its cells are nobody's ids.
    for (const key of keysOf(oddCell(cells) ? cells.slice(0, 1) : cells))
      counts.set(key, counts.get(key) + 1);
  }
  return (cells) => keysOf(cells).some((key) => counts.get(key) > 1);
}

function entryOf(line: number, cells: string[], remarks: Set<string>): FileEntry {
  if (valueIn(cells[CLAIMS])) remarks.add(CLAIMS_REMARK);
  const logins = PROVIDERS.filter(([, at]) => valueIn(cells[at]));
  const user = {
    id: idIn(cells[AT.id]),
    identities: logins.map(([provider, at]) => ({
      provider,
      subject: idIn(cells[at]),
      email: valueIn(cells[at + 1]),
    })),
    email: valueIn(cells[AT.email]),
    name: [AT.name, ...logins.map(([, at]) => at + 2)].map((at) => nameIn(cells[at])).find(Boolean),
    createdAt: valueIn(cells[CREATED]),
    suspended: valueIn(cells[DISABLED]),
  };
  const methods = ownMethods(valueIn(cells[AT.hash]), valueIn(cells[PHONE]));
  return { line, user, methods, hint: exportHint(methods) };
}
