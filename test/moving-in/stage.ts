import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import Libsql from 'libsql';
import { DataSource, EntityManager } from 'typeorm';
import { AccountHooks } from '../../docs/examples/moving-in/account.hooks.js';
import { Note, OldToken, User } from '../../docs/examples/moving-in/entities.js';
import { hashPassword } from '../../docs/examples/moving-in/secrets.js';
import { host } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { newDatabase, scratchFolder, URLS } from '../support/databases.js';
import { movedApp } from './moved-app.js';
import { oldApp } from './old-app.js';

export const GUIDE = readFileSync('docs/moving-in.md', 'utf8');

/** The guide's code blocks in one language. */
export const blocksOf = (language) =>
  [...GUIDE.matchAll(/^```(\w+)\n(.*?)^```/gms)]
    .filter((block) => block[1] === language)
    .map((block) => block[2]);

export const PASSWORD = 'correct horse';
const passwordHash = await hashPassword(PASSWORD);

/** Gmail, because Google vouches for it: these addresses would link. */
export const PEOPLE = {
  admin: { id: 1, email: 'admin@gmail.com', passwordHash, role: 'admin' },
  mother: { id: 2, email: 'family@gmail.com', provider: 'google', subject: '1002' },
  son: { id: 3, email: 'family@gmail.com', provider: 'apple', subject: '1003' },
  both: { id: 4, email: 'both@gmail.com', provider: 'kakao', subject: '1004', appleId: '2004' },
  // A subject is unique only within its provider.
  namesake: { id: 5, email: 'other@gmail.com', provider: 'google', subject: '2004' },
  closed: { id: 6, email: 'closed@gmail.com', provider: 'google', subject: '1006' },
};

/** The app's database with its people, and the app on it as it was and as it becomes. */
export async function stage(simulator, kind) {
  const ours = newDatabase(kind);
  const prefix = `app${randomBytes(4).toString('hex')}_`;
  const source = await new DataSource({
    ...(kind === 'sqlite'
      ? { type: 'better-sqlite3', driver: Libsql, database: join(scratchFolder(), 'app.db') }
      : { type: kind === 'mysql' ? 'mariadb' : kind, url: URLS[kind] }),
    entities: [User, OldToken, Note],
    entityPrefix: prefix,
    synchronize: true,
  }).initialize();
  afterTest(async () => {
    for (const table of ['notes', 'refresh_tokens', 'users']) {
      await source.query(`DROP TABLE ${prefix}${table}`);
    }
    await source.destroy();
  });
  const db = source.manager;
  for (const [name, person] of Object.entries(PEOPLE)) {
    const { id } = await db.save(User, { ...person, id: undefined });
    await db.insert(Note, { owner: { id }, text: `by ${name}` });
  }
  await db.softDelete(User, PEOPLE.closed.id);

  const environment = { ...process.env };
  const env = { ...simulator.env(), ...ours.env, AUTH_RATE_LIMIT: '0', JWT_SECRET: prefix };
  Object.assign(process.env, env);
  afterTest(() => (process.env = environment));

  // What @nestjs/typeorm's forRoot provides.
  const typeOrm = {
    module: class TypeOrmModule {},
    global: true,
    providers: [{ provide: EntityManager, useValue: db }],
    exports: [EntityManager],
  };
  async function start({ imports = [], ...metadata }) {
    const api = await host({ ...metadata, imports: [typeOrm, ...imports] }, { prefix: '/v2/auth' });
    const post = (path, json, token) => api.send('POST', `/auth/${path}`, { json, token });
    return {
      ...api,
      /** What a client from before the move sends. */
      old: {
        password: ({ email }, password = PASSWORD) => post('login', { email, password }),
        social: (person, more) =>
          post('social', { provider: person.provider, id_token: tokenOf(person), ...more }),
        refresh: ({ body }) => post('refresh', { refresh_token: body.refresh_token }),
        logout: ({ body }) => post('logout', {}, body.access_token),
      },
      as: (person) => api.login(person.provider, { idToken: tokenOf(person) }),
      get: (path, { body }) =>
        api.send('GET', path, { token: body.accessToken ?? body.access_token }),
    };
  }
  function tokenOf({ provider, subject, email, emailVerified }) {
    const person = { subject, email, emailVerified };
    const { idToken, identityToken } = simulator[provider].signIn(person);
    return idToken ?? identityToken;
  }

  return {
    db,
    ours,
    env,
    tokenOf,
    before: () => start(oldApp(simulator)),
    /** With the move alone, and none of the module's routes. */
    moved: () => start(movedApp()),
    after: ({ hooks = AccountHooks, options = { linking: 'never' } } = {}) =>
      start(movedApp(hooks, options)),
    /** Runs the guide's SQL block that has `words` in it, on this test's tables. */
    query: (words) =>
      source.query(
        blocksOf('sql')
          .find((block) => block.includes(words))
          .replace(/\busers\b/g, `${prefix}users`)
          .replaceAll('apple_auth_', ours.options.tablePrefix),
      ),
  };
}
