import { fieldsOf } from './answers.js';
import type { DeviceStorage } from './storage.js';

/** In bytes of UTF-8. Above it Expo's SecureStore warns, and some releases of iOS fail. */
const LARGEST_VALUE = 2048;
const PART = /^[\da-z]+:/;

/** Where a text's parts are. The stamp starts each part, so that two writes are never mixed. */
export interface Parts {
  bank: 'a' | 'b';
  stamp: string;
  count: number;
}

export const fits = (text: string): boolean => split(text, LARGEST_VALUE).length === 1;

export function readParts(value: unknown): Parts | undefined {
  const { bank, stamp, count } = fieldsOf(value);
  const isWhole = (bank === 'a' || bank === 'b') && typeof stamp === 'string';
  return isWhole && typeof count === 'number' ? { bank, stamp, count } : undefined;
}

/** Text that is too long for one value. Two banks take turns, so a write that stops harms nothing. */
export class Overflow {
  constructor(
    private readonly storage: DeviceStorage,
    private readonly key: string,
  ) {}

  /** Undefined when a part is missing. */
  async read({ bank, stamp, count }: Parts): Promise<string | undefined> {
    let text = '';
    for (let place = 0; place < count; place++) {
      const part = await this.storage.get(this.keyOf(bank, place));
      if (!part.startsWith(stamp)) return undefined;
      text += part.slice(stamp.length);
    }
    return text;
  }

  async write(text: string, inUse: Parts | undefined): Promise<Parts> {
    const bank = inUse?.bank === 'a' ? 'b' : 'a';
    const stamp = `${Math.floor(Math.random() * 2 ** 48).toString(36)}:`;
    const pieces = split(text, LARGEST_VALUE - stamp.length);
    for (const [place, piece] of pieces.entries()) {
      await this.storage.set(this.keyOf(bank, place), stamp + piece);
    }
    return { bank, stamp, count: pieces.length };
  }

  /** Removes all other parts, also those that a killed app left. */
  async sweep(inUse: Parts | undefined): Promise<void> {
    for (const bank of ['a', 'b']) {
      const first = bank === inUse?.bank ? inUse.count : 0;
      let end = first;
      while (PART.test(await this.storage.get(this.keyOf(bank, end)))) end++;
      // From the end: storage cannot be listed, so a gap would hide the parts behind it for good.
      while (end > first) await this.storage.remove(this.keyOf(bank, --end));
    }
  }

  private keyOf(bank: string, place: number): string {
    return `${this.key}.part-${bank}${place}`;
  }
}

/** Pieces of at most `limit` bytes, cut between characters. React Native may lack TextEncoder. */
function split(text: string, limit: number): string[] {
  const pieces: string[] = [];
  let [piece, size] = ['', 0];
  for (const character of text) {
    const point = character.codePointAt(0) ?? 0;
    const bytes = point < 0x80 ? 1 : point < 0x800 ? 2 : point < 0x10000 ? 3 : 4;
    if (size + bytes > limit) {
      pieces.push(piece);
      [piece, size] = ['', 0];
    }
    piece += character;
    size += bytes;
  }
  return [...pieces, piece];
}
