import 'reflect-metadata';
import { jest } from '@jest/globals';
import { VARIABLES } from '../../src/config/variables.js';
import { runCleanups } from './cleanup.js';
import { captureLogs, logs } from './logs.js';

for (const name of [...Object.keys(VARIABLES), 'PORT', 'HOST']) delete process.env[name];

// A forgotten base URL must fail here, and not reach a real provider.
const realFetch = globalThis.fetch;
globalThis.fetch = (url, init) =>
  /^http:\/\/(127\.0\.0\.1|localhost):/.test(String(url))
    ? realFetch(url, init)
    : Promise.reject(new Error(`Tests stay on loopback, and ${url} is not`));

captureLogs();

afterEach(async () => {
  jest.restoreAllMocks();
  await runCleanups();
  logs.length = 0;
}, 30_000);
