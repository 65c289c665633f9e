import type { ClientCrypto, ClientLocks } from './options.js';

/** What a browser has, and React Native or a page on plain http may lack. */
export const platform = globalThis as {
  crypto?: Partial<Crypto>;
  navigator?: { locks?: ClientLocks };
  addEventListener?: (type: 'storage', listener: () => void) => void;
  removeEventListener?: (type: 'storage', listener: () => void) => void;
};

const queues = new Map<string, Promise<unknown>>();

const localLocks: ClientLocks = {
  request(name, work) {
    const result = (queues.get(name) ?? Promise.resolve()).then(work);
    queues.set(
      name,
      result.catch(() => undefined),
    );
    return result;
  },
};

/** Runs `work` while no other holder of the lock does. It is not re-entrant. */
export type Lock = <T>(work: () => Promise<T>) => Promise<T>;

export function lockNamed(name: string, given: ClientLocks | undefined): Lock {
  const locks = given ?? platform.navigator?.locks ?? localLocks;
  return <T>(work: () => Promise<T>) => locks.request(name, work) as Promise<T>;
}

const hex = (bytes: Uint8Array): string =>
  Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');

const missing = (name: string): TypeError =>
  new TypeError(`There is no WebCrypto here. Give AuthClient the option crypto.${name}.`);

/** 256 random bits, in hex. */
export async function randomText(given: ClientCrypto | undefined): Promise<string> {
  const bytes = await (given?.randomBytes(32) ??
    platform.crypto?.getRandomValues?.(new Uint8Array(32)));
  if (!bytes) throw missing('randomBytes');
  if (bytes.length !== 32) throw new TypeError('crypto.randomBytes(32) must give 32 bytes.');
  return hex(bytes);
}

/** A verifier's SHA-256 in base64url. */
export async function challengeOf(text: string, given: ClientCrypto | undefined): Promise<string> {
  const digest = await (given?.sha256?.(text) ?? webSha256(text));
  if (!/^[\da-f]{64}$/i.test(digest)) throw new TypeError('crypto.sha256 must give hex.');
  // Older React Native has no btoa. Three hex digits are two of base64.
  const alphabet = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_';
  const encoded = `${digest}00`.replace(/.../g, (digits) => {
    const bits = parseInt(digits, 16);
    return alphabet.charAt(bits >> 6) + alphabet.charAt(bits & 63);
  });
  return encoded.slice(0, 43);
}

async function webSha256(text: string): Promise<string> {
  const bytes = Uint8Array.from(text, (character) => character.charCodeAt(0));
  const digest = await platform.crypto?.subtle?.digest('SHA-256', bytes);
  if (!digest) throw missing('sha256');
  return hex(new Uint8Array(digest));
}
