import { randomUUID } from 'node:crypto';

/** A version 7 UUID. Its leading time keeps new rows together in a large table's index. */
export function newId(): string {
  const time = Date.now().toString(16).padStart(12, '0');
  return `${time.slice(0, 8)}-${time.slice(8)}-7${randomUUID().slice(15)}`;
}

/** A UUID of version 7 or 8 that starts with a time between 2023 and 2074, as all of ours do. */
export const OUR_ID = '0(?:1[89a-f]|2[0-9a-f])[0-9a-f]{5}-[0-9a-f]{4}-[78][0-9a-f]{3}-[89ab]';

/** Whether `newId` made this id at about that time. */
export function wasMadeAt(id: string, time: number): boolean {
  const madeAt = parseInt(id.slice(0, 13).replace('-', ''), 16);
  return new RegExp(`^${OUR_ID}`).test(id) && Math.abs(madeAt - time) < 1000;
}

/** Groups 32 hex digits as a UUID. */
export function asUuid(hex: string): string {
  return hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}
