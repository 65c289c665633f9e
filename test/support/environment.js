import { runInContext } from 'node:vm';
import { TestEnvironment } from 'jest-environment-node';
import { shareRsaKeys } from './rsa-keys.js';

// In Jest's sandbox each use of a global goes through a slow interceptor, and of a constant not.
const BUILT_INS =
  'Array, Boolean, Buffer, Error, Function, JSON, Map, Math, Number, Object, Promise, Reflect, ' +
  'RegExp, Set, String, Symbol, TypeError, Uint8Array, WeakMap, WeakSet';

/** Jest makes one for each test file. */
export default class Environment extends TestEnvironment {
  #cleanups = [];

  async setup() {
    await super.setup();
    runInContext(`const { ${BUILT_INS} } = globalThis;`, this.getVmContext());
    shareRsaKeys();
    this.global.afterFile = (cleanup) => this.#cleanups.push(cleanup);
  }

  async teardown() {
    for (const cleanup of this.#cleanups.reverse()) await cleanup();
    await super.teardown();
  }
}
