import { TestEnvironment } from 'jest-environment-node';
import { shareRsaKeys } from './rsa-keys.js';

/** Jest makes one for each test file. */
export default class Environment extends TestEnvironment {
  async setup() {
    await super.setup();
    shareRsaKeys();
  }
}
