import { parseFields } from './answers.js';
import { AuthClientError } from './errors.js';
import type { ClientStorage } from './options.js';

/** One JSON value in the app's storage. A failure to read is an error, never an empty slot. */
export class Slot<T extends object> {
  constructor(
    private readonly storage: ClientStorage,
    private readonly key: string,
    private readonly isWhole: (fields: Record<string, unknown>) => boolean,
  ) {}

  async get(): Promise<T | null> {
    const fields = parseFields((await attempt(() => this.storage.getItem(this.key))) ?? '');
    return this.isWhole(fields) ? (fields as T) : null;
  }

  async set(value: T | null): Promise<void> {
    const { storage, key } = this;
    await attempt(() =>
      value ? storage.setItem(key, JSON.stringify(value)) : storage.removeItem(key),
    );
  }
}

async function attempt<T>(work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    throw new AuthClientError('storage_failed', "The device's storage failed.", { cause });
  }
}
