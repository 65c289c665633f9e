// Stryker's Jest runner loads NestJS anew for each test file and each mutant, and does not stop at
// the first failure. Here Jest loads each file once and is then held, while its tests are called
// with one mutant after another switched on.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { commonTokens, declareClassPlugin, PluginKind } from '@stryker-mutator/api/plugin';
import { DryRunStatus, MutantRunStatus, TestStatus } from '@stryker-mutator/api/test-runner';

const fromSandbox = (path) => import(pathToFileURL(join(process.cwd(), path)));

class WarmRunner {
  static inject = [commonTokens.options];
  #tests = new Map();
  #kills = 0;

  constructor(options) {
    this.testMatch = options.jest.config.testMatch;
    this.wanted = new RegExp(options.jest.config.testNamePattern);
  }

  capabilities() {
    return { reloadEnvironment: false };
  }

  async init() {
    const { default: config } = await fromSandbox('jest.config.js');
    const { hold, switches } = await fromSandbox('test/mutation/held-environment.js');
    this.switches = switches;
    for (const pattern of this.testMatch) {
      for (const test of await hold({ ...config, testMatch: [pattern] })) {
        if (!this.wanted.test(test.name)) continue;
        const id = `${pattern} ${this.#tests.size}`;
        this.#tests.set(id, { ...test, id, killedAt: 0, timeSpentMs: 0 });
      }
    }
  }

  async dryRun() {
    const tests = [];
    for (const test of this.#tests.values()) {
      const start = performance.now();
      const failureMessage = await this.#run(test, { currentTestId: test.id });
      test.timeSpentMs = performance.now() - start;
      const { id, name, fileName, timeSpentMs } = test;
      const status = failureMessage ? TestStatus.Failed : TestStatus.Success;
      tests.push({ id, name, fileName, timeSpentMs, status, failureMessage });
    }
    return { status: DryRunStatus.Complete, tests, mutantCoverage: this.switches.mutantCoverage };
  }

  async mutantRun({ activeMutant, testFilter = [...this.#tests.keys()], hitLimit }) {
    // Neighbouring mutants tend to fall to the same test.
    const tests = testFilter
      .map((id) => this.#tests.get(id))
      .sort((a, b) => b.killedAt - a.killedAt || a.timeSpentMs - b.timeSpentMs);
    for (const [place, test] of tests.entries()) {
      const mutant = { activeMutant: activeMutant.id, hitLimit, hitCount: 0 };
      const failureMessage = await this.#run(test, mutant);
      if (!failureMessage) continue;
      // A test that cannot be repeated would otherwise kill every mutant.
      const errorMessage = await this.#run(test, {});
      if (errorMessage) return { status: MutantRunStatus.Error, errorMessage };
      test.killedAt = ++this.#kills;
      const killedBy = [test.id];
      return { status: MutantRunStatus.Killed, killedBy, failureMessage, nrOfTests: place + 1 };
    }
    return { status: MutantRunStatus.Survived, nrOfTests: tests.length };
  }

  async #run(test, switches) {
    Object.assign(this.switches, switches);
    try {
      return await test.run();
    } finally {
      for (const name of Object.keys(switches)) this.switches[name] = undefined;
    }
  }
}

export const strykerPlugins = [declareClassPlugin(PluginKind.TestRunner, 'warm', WarmRunner)];
