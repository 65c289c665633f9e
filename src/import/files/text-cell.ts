import { valueIn } from './cells.js';

// How the files that we write keep text from being changed, by a spreadsheet or by our own reader.

/** A formula, a quote, an error value, or space that would be trimmed. */
const ODD_START = /^[\s=+\-@'"#%|\p{Cf}]/u;
const UNITS =
  /(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|o[ck]t|nov|de[cz])[a-z]{0,6}|[ap]m?|e|[년월일시분초원]|오[전후]/gi;
const SHORT_NUMBER = /^[1-9]\d{0,10}$/;

/** Whether a spreadsheet or the import could take this text for something else. */
export function needsMark(text: string): boolean {
  const plain = text.normalize('NFKC');
  if (ODD_START.test(plain) || /\s$/.test(text) || /^(true|false)$/i.test(plain)) return true;
  if (valueIn(text) === undefined) return true;
  // A number, a sum of money, a date or a time has digits, and no letters but those of its units.
  return /\d/.test(plain) && !/\p{L}/u.test(plain.replace(UNITS, '')) && !SHORT_NUMBER.test(text);
}

/** Puts an apostrophe in front where needed. One at the end keeps a last space or apostrophe. */
export function marked(text: string | null | undefined): string {
  if (!text || !needsMark(text)) return text ?? '';
  return /[\s']$/.test(text) ? `'${text}'` : `'${text}`;
}

/** Undoes `marked`. Undefined for a cell that has no mark. */
export function unmarked(cell: string): string | undefined {
  return cell.startsWith("'") ? cell.slice(1).replace(/'$/, '') : undefined;
}
