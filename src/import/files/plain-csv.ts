import { shown } from '../refusal.js';
import { mayHoldStanding } from '../row.js';
import { isDecoration } from './cells.js';
import type { CsvRow } from './csv.js';
import { type Column, COLUMNS, EXPORT_COLUMNS, plainEntry } from './plain-row.js';
import { type FileEntry, type Reading, type ReadOptions, Unreadable } from './reading.js';

type Places = Partial<Record<Column, number>>;

const REQUIRED = ['user_id', 'provider', 'subject'] as const;

function columnsOf(header: string[]): (Column | undefined)[] {
  const words = header.map((cell) =>
    cell
      .normalize('NFKC')
      .toLowerCase()
      .replace(/[^\p{L}\d]/gu, ''),
  );
  const isOurs = EXPORT_COLUMNS.export_format.some((word) => words.includes(word));
  const known = Object.entries({ ...COLUMNS, ...(isOurs && EXPORT_COLUMNS) });
  const columns = words.map(
    (word) => known.find(([, spellings]) => spellings.includes(word))?.[0] as Column | undefined,
  );
  // These two can mean something else, so each counts only where nothing else could be meant.
  const fallBack = (column: Column, word: string): void => {
    if (!columns.includes(column) && words.includes(word)) columns[words.indexOf(word)] = column;
  };
  if (columns.includes('provider')) fallBack('subject', 'providerid');
  const rivals = words.filter((word, at) => !columns[at] && /(.id|user|owner|member)$/.test(word));
  if (rivals.length === 0) fallBack('user_id', 'id');
  return columns;
}

/** The required columns that this row would lack as a header. */
export function missingColumns(cells: string[]): string[] {
  const columns = columnsOf(cells);
  return REQUIRED.filter((column) => !columns.includes(column));
}

export function readPlainCsv(
  rows: AsyncIterable<CsvRow>,
  header: CsvRow,
  options: ReadOptions,
): Reading {
  const remarks = new Set<string>();
  const places = placesOf(header.cells, remarks);
  const width = header.cells.findLastIndex(Boolean) + 1;
  const headerText = header.cells.join();

  async function* entries(): AsyncGenerator<FileEntry> {
    for await (const { line, cells, problem } of rows) {
      if (line < header.line && !isDecoration(cells)) {
        remarks.add(`What stands above the header on line ${header.line} was not read.`);
      }
      // Files that were joined repeat their header.
      if (line <= header.line || isDecoration(cells) || cells.join() === headerText) continue;
      if (problem) yield { line, user: undefined, refusal: problem };
      else if (isFooter(cells, places)) {
        yield { line, user: undefined, refusal: 'The row is a note or a total. Remove it.' };
      } else if (cells.length < width || isShifted(cells, header.cells.length, width)) {
        const refusal =
          `The row has ${cells.length} cells, and the header ${header.cells.length}. Give every ` +
          'column a cell, and put quotes around any that holds the separator.';
        yield { line, user: undefined, refusal };
      } else {
        const cell = (column: Column): string => cells[places[column] ?? cells.length] ?? '';
        yield plainEntry(line, cell, options.dateOrder);
      }
    }
  }
  return { format: 'plain CSV', entries: entries(), remarks };
}

/** It would otherwise become a user who has no identity. */
function isFooter(cells: string[], places: Places): boolean {
  if (cells[places.export_format ?? cells.length]) return false;
  const [first = ''] = cells;
  const isWords = /\s/.test(first) && cells.filter(Boolean).length === 1;
  const isTotal = /^(total|sum|합계|총계):?$/i.test(first) && !cells[places.provider ?? 0];
  return isWords || isTotal;
}

/**
 * Even an empty spare cell counts: an unquoted comma may have pushed it out of the last column, and
 * then the cells before it have moved.
 */
function isShifted(cells: string[], headerLength: number, width: number): boolean {
  return cells.length > headerLength || cells.slice(width).some(Boolean);
}

function placesOf(header: string[], remarks: Set<string>): Places {
  const places: Places = {};
  const ignored: string[] = [];
  for (const [at, column] of columnsOf(header).entries()) {
    const [title = '', twin] = [header[at], column && places[column]];
    if (twin !== undefined) {
      throw new Unreadable(
        `The columns ${shown(header[twin])} and ${shown(title)} both mean ${column ?? ''}. Keep one.`,
      );
    }
    if (column) places[column] = at;
    else if (title) ignored.push(title);
  }
  const standing = ignored.find(mayHoldStanding);
  if (standing !== undefined && places.suspended === undefined) {
    throw new Unreadable(
      `The column ${shown(standing)} may say who is barred or deleted, and would not be read. ` +
        'Add a column "suspended" that holds true or false, or remove that one.',
    );
  }
  if (ignored.length > 0) remarks.add(`Columns not read: ${ignored.map(shown).join(', ')}.`);
  return places;
}
