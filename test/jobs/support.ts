import { jest } from '@jest/globals';
import { AuthStore } from 'nestjs-apple-auth';
import { SqlStore } from '../../src/storage/sql/sql.store.js';
import { boot } from '../support/app.js';
import { clientOf } from '../support/client.js';
import { advance } from '../support/clock.js';
import { DATABASES, describeOn } from '../support/databases.js';
import { launch, printed } from '../support/processes.js';

/** With `serverless` no timer runs, so the test decides when a job is taken. */
export const bootStill = (simulator, options, setting) =>
  boot(simulator, { serverless: true, ...options }, setting);

export function onEveryDatabase(suite) {
  for (const database of DATABASES) describeOn(database)(`on ${database}`, () => suite(database));
}

/** Lets `ms` pass, and runs what is due by then. */
export function runAfter(ms, { auth }, timeLimit = 10_000) {
  advance(ms);
  return auth.runJobs({ timeLimit });
}

/** An `onEvent` that notes each telling, and throws for an event while `fails` says so. */
export function listener(fails = () => false) {
  const self = { fails, tried: [], heard: [] };
  self.hooks = {
    async onEvent(event) {
      if (['login', 'sessionStarted'].includes(event.type)) return;
      self.tried.push(event);
      if (await self.fails(event)) throw new Error('The mail server is away.');
      self.heard.push(event);
    },
  };
  self.typesOf = (userId) =>
    self.heard.filter((one) => (one.user?.id ?? one.userId) === userId).map(({ type }) => type);
  return self;
}

/** `host.js`, as a process of its own. */
export async function hostProcess(simulator, db, options) {
  const run = launch('test/jobs/host.js', [JSON.stringify(options)], {
    ...simulator.env(),
    ...db.env,
  });
  return Object.assign(run, clientOf(await printed(run, /Listening on (\S+)\n/)));
}

/** The app's own connections. */
export async function databaseOf({ app }) {
  const spy = jest.spyOn(SqlStore.prototype, 'findAccount');
  await app.get(AuthStore).findAccount('nobody');
  return spy.mock.contexts.at(-1).database;
}

export const never = () => new Promise(() => undefined);
