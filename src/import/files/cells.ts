import { shown } from '../refusal.js';

// How database clients and spreadsheets write nothing. Null, None and Nan are also people's names.
const NOTHING = /^(|null|NULL|\\N|NaN|undefined|#N\/A|[(<[](null|NULL|Null)[)>\]]|<NA>|␀)$/;
const NO_VALUE = /^(null|none|nil|n\/a|nat|-|0000-00-00( 00:00:00)?)$/i;

export function nameIn(cell = ''): string | undefined {
  return NOTHING.test(cell) ? undefined : cell;
}

export function valueIn(cell = ''): string | undefined {
  return NOTHING.test(cell) || NO_VALUE.test(cell) ? undefined : cell;
}

/** A spreadsheet keeps 15 digits of a number, and writes zeros for the rest. */
export function roundingIn(ids: unknown[]): string | undefined {
  const rounded = ids.find((value) => typeof value === 'string' && /^[1-9]\d{14}0+$/.test(value));
  if (rounded === undefined) return undefined;
  return (
    `The id ${shown(rounded)} has only zeros after its 15th digit, as when a spreadsheet has ` +
    'rounded it. Export again. If no spreadsheet ever saved this file, pass --exact-ids.'
  );
}

/** What a database client or a chat puts around a table. */
export function isDecoration(cells: string[]): boolean {
  const text = cells.join('');
  return /^(```\w*|\(\d+ rows?\)|[-+]{3,})$/.test(text);
}
