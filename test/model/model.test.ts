import fc from 'fast-check';
import { DATABASES, describeOn } from '../support/databases.js';
import { APPS, races, sequences } from './properties.js';
import { MINUTE } from './rules.js';
import { openStage, ProviderSimulator } from './stage.js';

const [seed = 1, runs, length] = ['MODEL_SEED', 'MODEL_RUNS', 'MODEL_LENGTH'].map((name) => {
  const value = process.env[name];
  if (value && !/^[1-9]\d*$/.test(value))
    throw new Error(`${name} must be a whole number above 0.`);
  return value ? Number(value) : undefined;
});
// Most of it is for shrinking a failure.
const TIME_LIMIT = (runs || length ? 24 * 60 : 5) * MINUTE;

const PROPERTIES = [
  ['follows the rules in any sequence', sequences, { sqlite: 7, postgres: 2, mysql: 2 }],
  ['ends a race as some order would', races, { sqlite: 20, postgres: 6, mysql: 6 }],
];

const simulator = await ProviderSimulator.start();
afterAll(() => simulator.close());

let tests = 0;
for (const database of DATABASES) {
  describeOn(database)(`the module on ${database}`, () => {
    for (const [claim, property, usualRuns] of PROPERTIES) {
      for (const [app, settings] of Object.entries(APPS)) {
        // Each test tries cases of its own.
        const options = { seed: seed * 100 + tests++, numRuns: runs ?? usualRuns[database] };
        const check = async () => {
          const stage = await openStage(simulator, database, settings);
          await fc.assert(property(stage, length), { ...options, includeErrorInReport: true });
        };
        it(`${claim}, for ${app}`, check, TIME_LIMIT);
      }
    }
  });
}
