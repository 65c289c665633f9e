import type { FindingKind } from '../tally.js';
import type { ImportFinding } from '../types.js';
import { marked } from './text-cell.js';

export const LABELS: Record<FindingKind, string> = {
  refused: 'refused',
  withoutWayIn: 'no way in',
  notes: 'note',
};

/** The mark makes Excel read the file as UTF-8. */
export const REPORT_HEADER = '\ufeffline,result,user_id,email,reason\r\n';

export function reportRow(
  kind: FindingKind,
  { line, userId, email, reason }: ImportFinding,
): string {
  return `${line},${LABELS[kind]},${[userId, email, reason].map(textCell).join()}\r\n`;
}

function textCell(value: string | null): string {
  return value === null ? '' : `"${marked(value).replaceAll('"', '""')}"`;
}
