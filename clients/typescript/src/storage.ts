import { fieldsOf } from './answers.js';
import { AuthClientError } from './errors.js';
import type { ClientStorage } from './options.js';

/** The app's storage, whose every failure is a `storage_failed`. */
export class DeviceStorage {
  constructor(private readonly storage: ClientStorage) {}

  async get(key: string): Promise<string> {
    return (await attempt(() => this.storage.getItem(key))) ?? '';
  }

  async set(key: string, text: string): Promise<void> {
    await attempt(() => this.storage.setItem(key, text));
  }

  async remove(key: string): Promise<void> {
    await attempt(() => this.storage.removeItem(key));
  }

  /** A locked keychain may read as empty. Only a write tells the two apart. */
  expectUnlocked(spareKey: string): Promise<void> {
    return attempt(async () => {
      try {
        await this.storage.setItem(spareKey, '1');
      } catch (error) {
        // A browser's storage that is full still reads true.
        if (fieldsOf(error).name !== 'QuotaExceededError') throw error;
      }
      await this.storage.removeItem(spareKey);
    });
  }
}

async function attempt<T>(work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    throw new AuthClientError('storage_failed', "The device's storage failed.", { cause });
  }
}
