import { parseFields } from './answers.js';
import type { ClientStorage } from './options.js';
import { fits, Overflow, type Parts, readParts } from './overflow.js';
import { DeviceStorage } from './storage.js';

/** How often a reader follows another isolate's writes before it takes what it has. */
const REREADS = 5;

export interface Format<T> {
  /** The value in stored fields, or null when they hold none. */
  read(fields: Record<string, unknown>): T | null;
  /**
   * Short stand-ins for the fields that can grow. In a value that is too large they take the place
   * of those fields, which overflow. With them the value must still serve, should a part be lost.
   */
  standIns(value: T): Partial<T>;
}

interface Reading<T> {
  head: string;
  value: T | null;
  /** False when something read as absent, which a lock may have caused. */
  isSure: boolean;
}

/** One JSON value in the app's storage. Storage that fails or is locked is never an empty slot. */
export class Slot<T extends object> {
  private readonly storage: DeviceStorage;
  private readonly overflow: Overflow;

  constructor(
    storage: ClientStorage,
    private readonly key: string,
    private readonly format: Format<T>,
  ) {
    this.storage = new DeviceStorage(storage);
    this.overflow = new Overflow(this.storage, key);
  }

  /** A reading that agrees with `known` is not tested, since the test's write wakes other tabs. */
  async get(known?: T | null): Promise<T | null> {
    let reading = await this.read();
    if (reading.isSure || JSON.stringify(reading.value) === JSON.stringify(known)) {
      return reading.value;
    }
    await this.storage.expectUnlocked(`${this.key}.probe`);
    // It may have been unlocked only now, or another isolate may have replaced the parts.
    for (let count = 0; count < REREADS; count++) {
      const { head } = reading;
      reading = await this.read();
      if (reading.isSure || reading.head === head) break;
    }
    return reading.value;
  }

  async set(value: T | null): Promise<void> {
    let parts: Parts | undefined;
    if (!value) await this.storage.remove(this.key);
    else if (fits(JSON.stringify(value))) await this.storage.set(this.key, JSON.stringify(value));
    else parts = await this.setInParts(value);
    // The value is stored, so this is no failure of the caller's. The next write sweeps again.
    await this.overflow.sweep(parts).catch(() => undefined);
  }

  /** The head is written last: that one write replaces the old value with the new. */
  private async setInParts(value: T): Promise<Parts> {
    const standIns = this.format.standIns(value);
    const long = Object.fromEntries(Object.entries(value).filter(([name]) => name in standIns));
    const inUse = readParts(parseFields(await this.storage.get(this.key)).parts);
    const parts = await this.overflow.write(JSON.stringify(long), inUse);
    await this.storage.set(this.key, JSON.stringify({ ...value, ...standIns, parts }));
    return parts;
  }

  private async read(): Promise<Reading<T>> {
    const head = await this.storage.get(this.key);
    const { parts: pointer, ...fields } = parseFields(head);
    const parts = readParts(pointer);
    const long = parts ? await this.overflow.read(parts) : '{}';
    const value = this.format.read({ ...fields, ...parseFields(long ?? '') });
    return { head, value, isSure: head !== '' && long !== undefined };
  }
}
