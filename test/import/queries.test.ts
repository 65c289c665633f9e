import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import pg from 'pg';
import { afterTest } from '../support/cleanup.js';
import { describeOn, URLS } from '../support/databases.js';
import { APPLE, GOOGLE, imported, KAKAO } from './support.js';

const GUIDE = readFileSync('docs/importing.md', 'utf8');
const queryFor = (system) => /```sql\n(.*?)```/s.exec(GUIDE.split(`\n### ${system}\n`)[1])[1];

/** Runs the documented query in a schema of its own, and imports its result as PostgreSQL spells it. */
async function throughQuery(query, tables, nothing = '') {
  const schema = `old_${randomBytes(5).toString('hex')}`;
  const client = new pg.Client(URLS.postgres);
  await client.connect();
  afterTest(() => client.query(`DROP SCHEMA ${schema} CASCADE`).finally(() => client.end()));
  await client.query(`CREATE SCHEMA ${schema}; SET search_path = ${schema};
    SET TIME ZONE 'Asia/Seoul'; ${tables}`);
  const { fields, rows } = await client.query({
    text: query.replaceAll(' auth.', ` ${schema}.`),
    rowMode: 'array',
    types: { getTypeParser: () => String },
  });
  const cell = (text) => (text === null ? nothing : `"${text.replaceAll('"', '""')}"`);
  const lines = [fields.map(({ name }) => name), ...rows].map((row) => row.map(cell).join());
  const { users, store, refused, notes, remarks, withoutWayIn } = await imported(lines.join('\n'));
  expect([refused, notes, remarks]).toEqual([[], [], '']);
  const ids = Object.keys(users);
  return {
    users,
    methods: (await store.listAccounts(null, 100)).map(({ methods }) => methods?.toSorted().join()),
    suspended: ids.filter((id) => users[id].suspended),
    shutOut: withoutWayIn.map(({ userId, email }) => [userId, email]),
  };
}

describeOn('postgres')('the documented query', () => {
  const uuid = (n) => `00000000-0000-4000-8000-00000000000${n}`;

  it.each([
    ['psql', ''],
    ['the SQL editor', 'null'],
  ])('for Supabase, saved by %s', async (_, nothing) => {
    const { users, methods, suspended, shutOut } = await throughQuery(
      queryFor('Supabase'),
      `CREATE TABLE users (id uuid PRIMARY KEY, email varchar(255), raw_user_meta_data jsonb,
         banned_until timestamptz, deleted_at timestamptz, is_anonymous boolean DEFAULT false,
         created_at timestamptz DEFAULT '2024-01-15 10:30:00.123456+00');
       CREATE TABLE identities (user_id uuid REFERENCES users, provider text, provider_id text,
         identity_data jsonb DEFAULT '{}', id uuid, email text, created_at timestamptz DEFAULT now(),
         UNIQUE (provider_id, provider));
       INSERT INTO users VALUES
         ('${uuid(1)}', 'mina@example.com', '{"full_name": "Seo, \\"Mina\\""}', '2020-01-01', NULL, false),
         ('${uuid(2)}', NULL, '{"name": "한준"}', now() + interval '1 day', NULL, false),
         ('${uuid(3)}', 'hashed', '{}', NULL, now(), false),
         ('${uuid(4)}', 'pat@example.com', NULL, NULL, NULL, false),
         ('${uuid(5)}', NULL, '{}', NULL, NULL, true);
       INSERT INTO identities VALUES
         ('${uuid(1)}', 'apple', '${APPLE}', '{"email": "x7k2@privaterelay.appleid.com"}'),
         ('${uuid(1)}', 'google', '${GOOGLE}', '{}'),
         ('${uuid(1)}', 'email', '${uuid(1)}', '{}'),
         ('${uuid(2)}', 'kakao', '${KAKAO}', '{}'),
         ('${uuid(3)}', 'apple', 'hashed', '{}'),
         ('${uuid(4)}', 'email', '${uuid(4)}', '{}'),
         ('${uuid(4)}', 'sso:${uuid(9)}', 'pat', '{}')`,
      nothing,
    );
    expect(Object.keys(users)).toEqual([1, 2, 4, 5].map(uuid));
    expect(users[uuid(1)]).toMatchObject({
      name: 'Seo, "Mina"',
      createdAt: '2024-01-15T10:30:00.123Z',
      logins: [`apple ${APPLE} x7k2@privaterelay.appleid.com`, `google ${GOOGLE} mina@example.com`],
    });
    expect(users[uuid(2)]).toMatchObject({ name: '한준', logins: [`kakao ${KAKAO}`] });
    expect(suspended).toEqual([uuid(2)]);
    expect(methods).toEqual(['email', undefined, 'email,sso', undefined]);
    expect(shutOut).toEqual([
      [uuid(4), 'pat@example.com'],
      [uuid(5), null],
    ]);
  });

  const BETTER_AUTH = `
    CREATE TABLE "user" (id text PRIMARY KEY, name text NOT NULL, email text NOT NULL UNIQUE,
      "emailVerified" boolean DEFAULT true, "createdAt" timestamptz DEFAULT '2024-01-15 10:30Z');
    CREATE TABLE account (id text PRIMARY KEY, "userId" text REFERENCES "user", "providerId" text,
      "accountId" text, password text, "createdAt" timestamptz DEFAULT now());
    INSERT INTO "user" VALUES ('a', 'Mina', 'mina@example.com'), ('b', '', 'b@kakao.placeholder.invalid'),
      ('c', 'Pat', 'pat@example.com');
    INSERT INTO account VALUES ('1', 'a', 'apple', '${APPLE}'), ('2', 'a', 'credential', 'a'),
      ('3', 'b', 'kakao', '${KAKAO}'), ('4', 'c', 'credential', 'c');`;

  it('for better-auth', async () => {
    const { users, methods, shutOut } = await throughQuery(queryFor('better-auth'), BETTER_AUTH);
    expect(methods).toEqual(['password', undefined, 'password']);
    const rest = { createdAt: '2024-01-15T10:30:00.000Z', suspended: false };
    expect(users).toEqual({
      a: { name: 'Mina', logins: [`apple ${APPLE} mina@example.com`], ...rest },
      b: { name: null, logins: [`kakao ${KAKAO}`], ...rest },
      c: { name: 'Pat', logins: [], ...rest },
    });
    expect(shutOut).toEqual([['c', 'pat@example.com']]);
  });

  it('for better-auth with its admin and anonymous plugins', async () => {
    const { suspended, shutOut } = await throughQuery(
      queryFor('better-auth'),
      `${BETTER_AUTH}
       ALTER TABLE "user" ADD banned boolean, ADD "banExpires" timestamptz, ADD "isAnonymous" boolean;
       UPDATE "user" SET banned = true;
       UPDATE "user" SET "banExpires" = now() - interval '1 hour' WHERE id = 'b';
       UPDATE "user" SET "banExpires" = now() + interval '1 hour' WHERE id = 'c';
       INSERT INTO "user" (id, name, email, "isAnonymous") VALUES ('d', '', 'temp@d.com', true)`,
    );
    expect(suspended).toEqual(['a', 'c']);
    expect(shutOut).toContainEqual(['d', null]);
  });

  it.each([
    ['pg', 'users', 'accounts', 'integer'],
    ['Prisma', '"User"', '"Account"', 'text'],
  ])('for Auth.js with %s', async (_, user, account, id) => {
    const { users, methods, shutOut } = await throughQuery(
      queryFor('Auth.js').replace(' users ', ` ${user} `).replaceAll(' accounts ', ` ${account} `),
      `CREATE TABLE ${user} (id ${id} PRIMARY KEY, name text, email text, "emailVerified" timestamptz);
       CREATE TABLE ${account} ("userId" ${id}, type text, provider text, "providerAccountId" text,
         id serial, refresh_token text);
       INSERT INTO ${user} VALUES ('1', 'mina@example.com', 'mina@example.com'), ('2', '한준', NULL),
         ('3', NULL, 'pat@example.com');
       UPDATE ${user} SET "emailVerified" = now() WHERE id = '3';
       INSERT INTO ${account} VALUES ('1', 'oidc', 'apple', '${APPLE}'), ('1', 'oidc', 'apple', '${APPLE}'),
         ('2', 'oauth', 'kakao', '${KAKAO}'), ('2', 'webauthn', 'passkey', 'key'),
         ('3', 'oidc', 'google', '${uuid(7)}')`,
    );
    expect(users).toMatchObject({
      1: { name: null, logins: [`apple ${APPLE} mina@example.com`] },
      2: { name: '한준', logins: [`kakao ${KAKAO}`] },
    });
    expect(methods).toEqual([undefined, 'webauthn', 'email']);
    expect(shutOut).toEqual([['3', 'pat@example.com']]);
  });
});
