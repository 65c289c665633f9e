import { randomUUID } from 'node:crypto';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { afterTest } from '../support/cleanup.js';
import { clientOf } from '../support/client.js';
import { newDatabase } from '../support/databases.js';
import { ACCESS_TTL, isStored, REFRESH_TTL, SECOND } from './rules.js';

const release = process.env.MODEL_RELEASE && resolve(process.env.MODEL_RELEASE, 'dist');
// A release runs on the NestJS of its own checkout.
const load = (name, file) =>
  import(
    release ? (file ? join(release, file) : createRequire(`${release}/`).resolve(name)) : name
  );
const { HttpException } = await load('@nestjs/common');
const { NestFactory } = await load('@nestjs/core');
const { ExpressAdapter } = await load('@nestjs/platform-express');
const { AppleAuthModule, AuthService, AuthStore } = await load('nestjs-apple-auth', 'index.js');
export const { ProviderSimulator } = await load('nestjs-apple-auth/testing', 'testing/index.js');

/** False for a release that has none of the calls and options which the model marks as newer. */
export const isCurrent = !release || 'runJobs' in AuthService.prototype;

const refusal = (code) => Object.assign(new HttpException({ code }, 418), { code });
const seconds = (ms) => ms && ms / SECOND;

function readOld({ token }) {
  const [kind, userId, method, issuedAt] = token.split('_');
  return kind === 'old' ? { userId, method, issuedAt: new Date(Number(issuedAt)) } : undefined;
}

/** The app's hooks. A request's headers say what they answer. */
function hooksFor(settings, stage) {
  const header = ({ request }, name) => request?.headers[name];
  return {
    beforeLogin: (login) => !header(login, 'x-veto'),
    mergeGuest: () => undefined,
    beforeDelete(deletion) {
      if (header(deletion, 'x-veto')) throw refusal('vetoed');
    },
    onEvent(event) {
      if (stage.isDeaf && isStored(event.type)) throw new Error('The app cannot listen just now.');
      stage.events.push(event);
    },
    ...(settings.givesIds && { newUserId: (login) => header(login, 'x-new-id') }),
    ...(settings.knowsUsers && { existingUserId: (login) => header(login, 'x-known') }),
    ...(settings.hasLegacyTokens && { legacyRefreshToken: readOld, legacyAccessToken: readOld }),
    ...(settings.hasClaims && {
      // Nothing is written when a hook throws, so this shows that a refresh would succeed.
      accessTokenClaims(session) {
        if (header(session, 'x-dry-run')) throw refusal('ok');
      },
    }),
  };
}

/** Lets `stage.around` decide when each method of `target` runs. */
function intercept(target, stage) {
  for (const [name, method] of Object.entries(target)) {
    if (typeof method !== 'function') continue;
    target[name] = (...args) => stage.around(name, () => method.apply(target, args));
  }
  return target;
}

async function boot(stage, database, [secret, ...previousSecrets]) {
  const { settings, simulator } = stage;
  const { linking, maxSessions, deleteOrphanedUsers, durableEvents, eraseOnUnlink } = settings;
  const module = AppleAuthModule.forRoot({
    ...simulator.options(),
    secret,
    previousSecrets,
    database: database.options,
    hooks: intercept(hooksFor(settings, stage), stage),
    rateLimit: 0,
    guests: true,
    accountEvents: ['google'],
    accessTtl: seconds(ACCESS_TTL),
    refreshTtl: seconds(REFRESH_TTL),
    recentLogin: seconds(settings.recentLogin),
    ...{ linking, maxSessions, deleteOrphanedUsers },
    ...(isCurrent && {
      durableEvents,
      eraseOnUnlink,
      serverless: settings.serverless,
      sessionMaxAge: seconds(settings.sessionMaxAge),
    }),
  });
  const ignore = () => undefined;
  const app = await NestFactory.create(module, new ExpressAdapter(), {
    abortOnError: false,
    forceCloseConnections: true,
    logger: { log: ignore, warn: ignore, error: (message) => stage.errors.push(String(message)) },
  });
  afterTest(() => app.close());
  app.use((request, _response, next) => stage.enter(request.headers['x-step'], next));
  intercept(app.get(AuthStore), stage);
  await app.listen(0, '127.0.0.1');
  return { auth: app.get(AuthService), send: clientOf(await app.getUrl()).send };
}

async function dropForeignKeys(database) {
  const keys = await database.sql(
    `SELECT table_name AS owner, constraint_name AS name FROM information_schema.table_constraints
     WHERE constraint_type = 'FOREIGN KEY' AND table_name LIKE '@%'`,
  );
  for (const { owner, name } of keys)
    await database.sql(`ALTER TABLE ${owner} DROP CONSTRAINT ${name}`);
}

/** Two instances on one database, under a clock that moves only when `stage.now` is set. */
export async function openStage(simulator, kind, settings) {
  const realNow = Date.now;
  const stage = {
    simulator,
    settings,
    // In the middle of a second, so that a time in whole seconds differs from the true one.
    now: realNow() - (realNow() % SECOND) + SECOND / 2,
    runs: 0,
    /** The run that each id belongs to. */
    runOf: new Map(),
    isDeaf: false,
    events: [],
    errors: [],
    enter: (_step, work) => work(),
    around: (_name, call) => call(),
  };
  Date.now = () => stage.now;
  afterTest(() => (Date.now = realNow));
  const database = newDatabase(kind);
  // They are half way through a change of secret.
  const secrets = [randomUUID(), randomUUID()];
  stage.instances = [
    await boot(stage, database, secrets),
    await boot(stage, database, secrets.toReversed()),
  ];
  if (settings.lacksForeignKeys && kind !== 'sqlite') await dropForeignKeys(database);
  return stage;
}
