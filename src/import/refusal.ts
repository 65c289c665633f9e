/** Why one row cannot be imported, with the remedy. The import goes on with the next row. */
export class Refusal extends Error {}

/** The result of `work`, or the refusal that it threw. */
export function orRefusal<T>(work: () => T): T | Refusal {
  try {
    return work();
  } catch (error) {
    if (error instanceof Refusal) return error;
    throw error;
  }
}

const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}\u200b\ufeff]/gu;

/** An outside value for a message: short, quoted, and harmless to a terminal. */
export function shown(value: unknown): string {
  if (typeof value === 'object' && value !== null) return 'an object';
  if (typeof value === 'function' || typeof value === 'symbol') return `a ${typeof value}`;
  if (typeof value !== 'string') return String(value).slice(0, 130);
  return JSON.stringify(value.length > 130 ? `${value.slice(0, 130)}…` : value).replace(
    UNPRINTABLE,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
