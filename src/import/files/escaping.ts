import { shown } from '../refusal.js';

// How other systems and people keep a spreadsheet from changing a cell. A leading tab or space does
// it too, and is gone already, as cells are trimmed.

const FORMULA = /^="((?:[^"]|"")*)"$/;
/** A spreadsheet would take these for a number or a formula, which explains the apostrophe. */
const NEEDED = /^'\s*[\d=+\-@]/;
/** As in 't Hart and 's-Gravesande. */
const ELISION = /^'[tsn][ -]/;
/** A quote of any kind, a backslash or an unseen mark in front, or a wrapper such as `b'…'`. */
const LEFT_OVER =
  /^['"`´\\\p{Pi}\p{Pf}\p{Cf}＇]|\p{Cf}$|^=?\w{0,20}["'].*["']$|^(=\w+|ObjectId|UUID|Number\w+)\(.*\)$|^[[{].*".*[\]}]$/u;

/** Takes the escaping off the cells of one row. */
export interface Unescaping {
  id: (cell?: string) => string;
  text: (cell?: string) => string;
}

/**
 * An apostrophe may be part of a value, and the user `'admin` must not become `admin`. So one goes
 * only where a spreadsheet needs it, or where a second cell of the row has one too, as in Auth0's.
 */
export function unescaping(
  row: Record<'id' | 'provider' | 'subject' | 'email', string>,
): Unescaping {
  const isMarked = (cell: string): boolean => cell.startsWith("'");
  const witnesses = row.subject ? [row.subject] : [row.provider, row.email];
  const marksIds = isMarked(row.id) && witnesses.some(isMarked);
  const marksAll = marksIds && (row.email === '' || isMarked(row.email));
  return {
    id: marksIds ? bare : unescapedId,
    text: (cell = '') =>
      bare(cell, (marksAll && !ELISION.test(cell)) || /^'([=+\-@]|$)/.test(cell)),
  };
}

export function unescapedId(cell = ''): string {
  return bare(cell, NEEDED.test(cell));
}

/** Also for a cell that cannot start with an apostrophe of its own: a provider, a date or a flag. */
export function bare(cell = '', dropsApostrophe = true): string {
  const inner = FORMULA.exec(cell)?.[1];
  if (inner !== undefined) return inner.replaceAll('""', '"').trim();
  // One that is also at the end is a quote, which `escapingIn` tells of.
  const isMark = dropsApostrophe && cell.startsWith("'") && !/^'[^']+'$/.test(cell);
  return isMark ? cell.slice(1).trim() : cell;
}

/** Why an id that still looks escaped is refused. */
export function escapingIn(ids: unknown[]): string | undefined {
  const id = ids.find((one) => typeof one === 'string' && one.length < 300 && LEFT_OVER.test(one));
  if (id === undefined) return undefined;
  return (
    `The id ${shown(id)} has an apostrophe, quotes or another mark around it, which may be an ` +
    "exporter's escaping. Remove that. If it is part of the id, use importUsers."
  );
}
