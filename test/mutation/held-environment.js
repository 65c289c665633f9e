import { fileURLToPath } from 'node:url';
import { runCLI } from 'jest';
import Environment from '../support/environment.js';
import { shareRsaKeys } from '../support/rsa-keys.js';

/** More RSA keys than any file takes while it loads. */
const KEYS_OF_FILE = 18;

/** What Stryker's instrumented code reads and writes. */
export const switches = {};

let onLoaded;
let errors = [];

/** Has Jest load the one file that `config` matches, and gives its tests without running them. */
export function hold(config) {
  const held = { ...config, testEnvironment: fileURLToPath(import.meta.url), reporters: [] };
  return new Promise((resolve, reject) => {
    onLoaded = resolve;
    runCLI({ config: JSON.stringify(held), runInBand: true, silent: true }, [process.cwd()])
      .then(({ results }) => {
        throw new Error(`${config.testMatch}: ${results.testResults[0]?.failureMessage}`);
      })
      .catch(reject);
  });
}

export default class HeldEnvironment extends Environment {
  constructor(config, context) {
    super(config, context);
    this.fileName = context.testPath;
    this.global.__stryker__ = switches;
  }

  async handleTestEvent(event, state) {
    if (event.name === 'error') errors.push(event.error);
    if (event.name !== 'run_start') return;
    onLoaded(
      testsIn([state.rootDescribeBlock]).map((test) => ({ ...test, fileName: this.fileName })),
    );
    await new Promise(() => {});
  }
}

/** `blocks` leads from the file down to one `describe`. */
function testsIn(blocks) {
  return blocks.at(-1).children.flatMap((child) => {
    if (child.mode === 'skip' || child.mode === 'todo') return [];
    if (child.type === 'describeBlock') return testsIn([...blocks, child]);
    const name = [...blocks.slice(1), child].map((part) => part.name).join(' ');
    return { name, run: () => failureOf(child, blocks) };
  });
}

/** Each test runs as if it were alone in its file, so `beforeAll` and `afterAll` run around it. */
async function failureOf(test, blocks) {
  const hooks = (type, from) => from.flatMap((block) => block.hooks.filter((h) => h.type === type));
  const outward = blocks.toReversed();
  const attempt = async (...steps) => {
    try {
      for (const { fn } of steps) await fn();
    } catch (error) {
      errors.push(error);
    }
  };
  errors = [];
  shareRsaKeys(KEYS_OF_FILE);
  await attempt(...hooks('beforeAll', blocks), ...hooks('beforeEach', blocks), test);
  for (const hook of [...hooks('afterEach', outward), ...hooks('afterAll', outward)]) {
    await attempt(hook);
  }
  return errors.length > 0 ? String(errors[0]) : undefined;
}
