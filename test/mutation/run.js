// npm run mutate -- <area> [jest]
import { fileURLToPath } from 'node:url';
import { Stryker } from '@stryker-mutator/core';
import { AREAS, LEFT_OUT } from './areas.js';

const [area, testRunner = 'warm'] = process.argv.slice(2);
if (!Object.hasOwn(AREAS, area) || !['warm', 'jest'].includes(testRunner)) {
  console.error(`Usage: npm run mutate -- <${Object.keys(AREAS).join('|')}> [jest]`);
  process.exit(2);
}

// SQLite alone, whatever servers the shell names.
for (const name of Object.keys(process.env)) if (name.startsWith('TEST_')) delete process.env[name];

const { sources, tests } = AREAS[area];
const output = `.stryker/${area}.${testRunner}`;
const pathOf = (name) => fileURLToPath(import.meta.resolve(name));

await new Stryker({
  mutate: sources.map((name) => `src/${name}.ts`),
  // Nearly all strings are messages.
  mutator: { excludedMutations: ['StringLiteral'] },
  // These act while a file loads, and the warm runner loads each file once.
  ignoreStatic: testRunner === 'warm',
  plugins: [pathOf('./warm-runner.js'), pathOf('@stryker-mutator/jest-runner')],
  testRunner,
  testRunnerNodeArgs: ['--experimental-vm-modules', '--disable-warning=ExperimentalWarning'],
  jest: {
    enableFindRelatedTests: false,
    config: {
      testMatch: tests.map((name) => `**/test/${name}.test.ts`),
      testNamePattern: `^(?!.*(${LEFT_OUT.join('|')}))`,
    },
  },
  coverageAnalysis: 'perTest',
  concurrency: 1,
  // A busy machine must not pass for a mutant that hangs.
  timeoutMS: 60_000,
  dryRunTimeoutMinutes: 15,
  ignorePatterns: ['/.stryker', '/bench', '/clients', '/dist', '/docs'],
  disableTypeChecks: false,
  // Rewriting it for the sandbox would need TypeScript in this package.
  tsconfigFile: 'none',
  tempDirName: '.stryker/sandboxes',
  // Stryker's own linking misses a node_modules that is itself a link.
  symlinkNodeModules: false,
  buildCommand: 'ln -s ../../../node_modules node_modules',
  incremental: true,
  incrementalFile: `${output}.json`,
  reporters: ['progress-append-only', 'clear-text', 'html'],
  clearTextReporter: { reportTests: false, logTests: false },
  htmlReporter: { fileName: `${output}.html` },
}).runMutationTest();
