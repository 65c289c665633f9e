import { createHash, randomBytes } from 'node:crypto';
import { setImmediate as tick } from 'node:timers/promises';
import { createContext, Script } from 'node:vm';
import { buildSync } from 'esbuild';

const TIMEOUT = 15_000;
export const [{ text: BUNDLE }] = buildSync({
  entryPoints: ['clients/typescript/src/index.ts'],
  bundle: true,
  globalName: 'client',
  write: false,
}).outputFiles;
const bundle = new Script(BUNDLE);

export const crypto = {
  randomBytes,
  sha256: async (input) => createHash('sha256').update(input).digest('hex'),
};

/** As though the platform had no locks between its tabs. */
export const NO_LOCKS = { request: (_name, work) => work() };

/**
 * A phone. The client runs in a context with its own clock, and without WebCrypto, navigator, URL,
 * TextEncoder, btoa or anything of Node's. A wait moves the device's clock and takes no time.
 */
export function newDevice(url, shared = {}) {
  const stored = new Map();
  const timeouts = new Set();
  const access = (name, work) => async (key, value) => {
    await tick();
    if (device.isBroken(name)) throw new Error('The keychain is locked.');
    return work(key, value);
  };
  const device = {
    stored,
    /** How far the clock is ahead of the server's. */
    skew: 0,
    waits: [],
    logged: [],
    isBroken: () => false,
    /** As a locked iPhone may be: it reads null, refuses to write, and ignores a removal. */
    isLocked: false,
    /** The size in bytes of the largest value ever written. */
    largestValue: 0,
    session: () =>
      JSON.parse([...stored].find(([key]) => !/\.(trip|part-|probe)/.test(key))?.[1] ?? 'null'),
    /** Ends the patience of every request in flight. */
    timeOut: () => timeouts.forEach((expire) => expire()),
    /** A tab, or a start of the app, on this device's storage. */
    open(options) {
      const auth = new context.client.AuthClient({ url, storage, crypto, ...shared, ...options });
      const changes = [];
      const stop = auth.onChange((change) => changes.push(change));
      return Object.assign(auth, { changes, stop, reasons: () => changes.map((c) => c.reason) });
    },
  };
  const storage = (device.storage = {
    getItem: access('read', (key) => (device.isLocked ? null : (stored.get(key) ?? null))),
    setItem: access('write', (key, value) => {
      if (device.isLocked) throw new Error('The keychain is locked.');
      device.largestValue = Math.max(device.largestValue, Buffer.byteLength(value));
      // Native storage holds UTF-8, in which half a character is lost.
      stored.set(key, Buffer.from(value).toString());
    }),
    removeItem: access('write', (key) => device.isLocked || stored.delete(key)),
  });
  const context = createContext({
    fetch: (input, init) =>
      input instanceof Request ? fetch(input.url, new Request(input, init)) : fetch(input, init),
    Headers,
    AbortController,
    console: { error: (...parts) => device.logged.push(parts) },
    Date: { now: () => Date.now() + device.skew, parse: Date.parse },
    setTimeout(work, ms) {
      if (ms === TIMEOUT) return (timeouts.add(work), work);
      device.waits.push(ms);
      device.skew += Math.ceil(ms);
      return setImmediate(work);
    },
    clearTimeout: (work) => timeouts.delete(work),
  });
  bundle.runInContext(context);
  return device;
}
