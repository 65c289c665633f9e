import { cpus } from 'node:os';
import { ProviderSimulator } from '../dist/testing/index.js';
import { guard } from './guard.js';
import { importing } from './import.js';
import { jobs } from './jobs.js';
import { logins, rival } from './logins.js';
import { memory } from './memory.js';
import { scale } from './scale.js';
import { start } from './start.js';
import { DATABASES } from './support/stage.js';
import { verification } from './verify.js';

const PARTS = { verification, logins, rival, guard, start, scale, memory, jobs, import: importing };
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
if (!chosen.every((name) => Object.hasOwn(PARTS, name))) {
  console.error(`The parts are: ${Object.keys(PARTS).join(', ')}`);
  process.exit(2);
}

console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}`);
console.log('A ratio is the median of its rounds, with their quartiles.');
console.log(`Databases: ${DATABASES.join(', ')}`);
const simulator = await ProviderSimulator.start();
for (const name of chosen) await PARTS[name](simulator);
await simulator.close();
