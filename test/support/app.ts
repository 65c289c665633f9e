import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { AppleAuthModule, AuthService } from 'nestjs-apple-auth';
import { ProviderSimulator } from 'nestjs-apple-auth/testing';
import { STORE_METHODS } from '../../src/storage/auth-store.js';
import { openSqlStore } from '../../src/storage/sql/open-sql-store.js';
import { afterFile, afterTest } from './cleanup.js';
import { clientOf, RETURN_TO } from './client.js';
import { describeOn, newDatabase } from './databases.js';

export const PUBLIC_URL = 'https://api.example.com';

/** One simulator for a file's tests, mended after each. */
export async function sharedSimulator() {
  const simulator = await ProviderSimulator.start();
  afterEach(() => simulator.recover());
  afterFile(() => simulator.close());
  return simulator;
}

export async function ownSimulator() {
  const simulator = await ProviderSimulator.start();
  afterTest(() => simulator.close());
  return simulator;
}

// Loaded late, because most files never use it.
const fastifyAdapter = async () => new (await import('@nestjs/platform-fastify')).FastifyAdapter();

/** Starts a host app on a free port. */
export async function host(metadata, { adapter = 'express', setUp, prefix } = {}) {
  @Module(metadata)
  class HostModule {}
  const http = adapter === 'fastify' ? await fastifyAdapter() : new ExpressAdapter();
  const app = await NestFactory.create(HostModule, http, {
    abortOnError: false,
    forceCloseConnections: true,
  });
  let closing;
  const close = () => (closing ??= app.close());
  afterTest(close);
  await setUp?.(app);
  await app.listen(0, '127.0.0.1');
  return { app, close, ...clientOf(await app.getUrl(), prefix) };
}

/** The whole login against the simulator. `options` are laid over the simulator's own. */
export async function boot(simulator, options = {}, setting = {}) {
  const { database: kind, db = newDatabase(kind), metadata = {}, ...hosting } = setting;
  const base = simulator.options();
  const events = [];
  const module = AppleAuthModule.forRoot({
    ...base,
    database: options.store ? undefined : db.options,
    publicUrl: PUBLIC_URL,
    returnUrls: [RETURN_TO],
    rateLimit: 0,
    ...options,
    apple: { ...base.apple, ...options.apple },
    google: { ...base.google, ...options.google },
    kakao: { ...base.kakao, ...options.kakao },
    hooks:
      typeof options.hooks === 'function'
        ? options.hooks
        : { onEvent: (event) => events.push(event), ...options.hooks },
  });
  const api = await host({ ...metadata, imports: [module, ...(metadata.imports ?? [])] }, hosting);
  const told = (type) => events.filter((event) => event.type === type);
  return { ...api, db, events, told, auth: api.app.get(AuthService) };
}

/** Declares one HTTP suite for both adapters and all three databases. */
export function onEveryStack(simulator, suite) {
  const stacks = [
    ['express', 'sqlite'],
    ['fastify', 'sqlite'],
    ['express', 'postgres'],
    ['fastify', 'mysql'],
  ];
  for (const [adapter, database] of stacks) {
    describeOn(database)(`on ${adapter} and ${database}`, () =>
      suite((options, setting) => boot(simulator, options, { adapter, database, ...setting })),
    );
  }
}

/** Takes a browser through the redirect flow, up to the body for `exchange` or `link`. */
export async function redirectCode(api, simulator, provider, choice) {
  const { location, codeVerifier } = await api.authorize(provider);
  const { fields } = await api.callback(simulator.consent(location, choice));
  return { code: fields.code, codeVerifier };
}

let people = 5_000_000_000;
/** A subject that every provider accepts, and that nobody has yet. */
export const newSubject = () => String(++people);

/** A store with only what the first release asked of one. */
export async function firstReleaseStore() {
  const store = await openSqlStore(newDatabase().settings);
  afterTest(() => store.close());
  return Object.fromEntries(STORE_METHODS.map((name) => [name, store[name].bind(store)]));
}
