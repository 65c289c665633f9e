import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { SharedWrites } from '../../src/storage/sql/shared-writes.js';
import { boot, newSubject, sharedSimulator } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { claimsOf, outcome } from '../support/client.js';
import { advance, eventually, MINUTE } from '../support/clock.js';
import { DATABASES, describeOn, newDatabase } from '../support/databases.js';
import { logged } from '../support/logs.js';
import { holding, lockUser, reached, SERVERS } from './support.js';

const simulator = await sharedSimulator();
const { apple, kakao } = simulator;

const keyed = (api, method, path, options) => {
  const headers = { 'idempotency-key': randomUUID() };
  return (to = api) => to.send(method, `/auth${path}`, { ...options, headers });
};

/** A link to the database that, when told to, passes the next COMMIT on and drops its answer. */
async function losingLink(url) {
  const target = new URL(url);
  const link = { losesNext: false };
  const sockets = [];
  const server = createServer((near) => {
    const far = connect(Number(target.port), target.hostname);
    sockets.push(near, far);
    let isLost = false;
    near.on('data', (bytes) => {
      if (link.losesNext && bytes.includes('COMMIT') && !bytes.includes('BEGIN'))
        [isLost, link.losesNext] = [true, false];
      far.write(bytes);
    });
    far.on('data', (bytes) => (isLost ? near.destroy() : near.write(bytes)));
    for (const [from, to] of [
      [near, far],
      [far, near],
    ])
      from.on('error', () => to.destroy()).on('close', () => to.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => (sockets.forEach((socket) => socket.destroy()), server.close()));
  return Object.assign(link, {
    url: Object.assign(new URL(url), { port: server.address().port }).href,
    dropIdle: () => sockets.splice(0).forEach((socket) => socket.resetAndDestroy()),
  });
}

for (const kind of SERVERS) {
  describeOn(kind)(`on ${kind}, a request that was given up`, () => {
    it.each([
      ['a row', (db, session) => lockUser(kind, db, session)],
      [
        'a table',
        (db) =>
          holding(
            kind,
            db,
            kind === 'mysql' ? 'LOCK TABLES @sessions READ' : 'LOCK TABLE @sessions IN SHARE MODE',
          ),
      ],
    ])('while %s was locked does not commit later', async (_, lock) => {
      const db = newDatabase(kind);
      const api = await boot(simulator, reached(db, 'socket_timeout=1'), { db });
      const subject = newSubject();
      const session = await api.signIn('apple', {
        identityToken: apple.identityToken({ subject }),
      });
      const release = await lock(db, session);
      const body = { identityToken: apple.identityToken({ subject }) };
      const answers = await Promise.all([api.login('apple', body), api.deleteMe(session)]);
      expect(answers.map(outcome)).toEqual(Array(2).fill('503 storage_unavailable'));
      await release();
      await api.signIn('apple', body);
      expect([await db.count('sessions'), outcome(await api.me(session))]).toEqual([2, '200']);
    });
  });

  describeOn(kind)(`on ${kind}, when the answer to a commit is lost`, () => {
    it('the same request with its Idempotency-Key succeeds, on every route', async () => {
      const db = newDatabase(kind);
      const link = await losingLink(db.options.url);
      const api = await boot(
        simulator,
        { database: { ...db.options, url: link.url }, recentLogin: '10m' },
        { db },
      );
      const twice = async (method, path, token, json) => {
        const send = keyed(api, method, path, { token, json });
        link.losesNext = true;
        expect([path, outcome(await send())]).toEqual([path, '503 storage_unavailable']);
        const again = await send();
        expect([path, again.status < 300]).toEqual([path, true]);
        return again.body;
      };
      const subject = newSubject();
      const fresh = () => ({ identityToken: apple.identityToken({ subject }) });
      const first = await twice('POST', '/apple/login', undefined, fresh());
      const { accessToken } = await twice('POST', '/refresh', undefined, {
        refreshToken: first.refreshToken,
      });
      expect([first.isNewUser, await db.count('sessions')]).toEqual([true, 1]);
      await twice('POST', '/apple/confirm', accessToken, fresh());
      await twice('POST', '/kakao/link', accessToken, { idToken: kakao.signIn().idToken });
      expect((await twice('DELETE', '/kakao/link', accessToken)).identities).toHaveLength(1);
      const other = await api.signIn('apple', fresh());
      await twice('DELETE', `/sessions/${claimsOf(other.accessToken).sid}`, accessToken);
      await twice('POST', '/logout', accessToken);
      await twice('DELETE', '/sessions', (await api.signIn('apple', fresh())).accessToken);
      const last = await api.signIn('apple', fresh());
      expect(await twice('DELETE', '/me', last.accessToken)).toEqual({
        revocations: [{ provider: 'apple', status: 'manual' }],
      });
      expect(await db.count('users')).toBe(0);
    });

    it('but a pooled connection that has died costs no request', async () => {
      const db = newDatabase(kind);
      const link = await losingLink(db.options.url);
      const api = await boot(simulator, { database: { ...db.options, url: link.url } }, { db });
      const { user } = await api.signIn('apple', { identityToken: apple.identityToken() });
      // In one turn, so that the pool has not heard of it, as after a process was frozen.
      const ending = api.auth.endSession('none');
      link.dropIdle();
      await ending;
      const finding = api.auth.findUser(user.id);
      link.dropIdle();
      expect(await finding).toEqual(user);
    });
  });
}

it("gives up one user's waiting writes with the one that ran out of time", async () => {
  let tries = 0;
  const transact = async () => {
    tries++;
    await sleep(50);
    throw new Error('No answer');
  };
  const writes = new SharedWrites({ transact, limits: { size: 10, query: 40 } }, () => []);
  const results = await Promise.allSettled([1, 2, 3].map(() => writes.run('user', {})));
  expect([results.map(({ status }) => status), tries]).toEqual([Array(3).fill('rejected'), 1]);
});

it('gives a receipt only to the very same request, and only for two minutes', async () => {
  const api = await boot(simulator);
  const [own, other] = [
    await api.signIn('apple', apple.signIn()),
    await api.signIn('apple', apple.signIn()),
  ];
  await api.auth.endSessions(other.user.id);
  const send = (token, key) =>
    api.send('DELETE', '/auth/me', { token, headers: key && { 'idempotency-key': key } });
  const key = randomUUID();
  expect(outcome(await send(own.accessToken, key))).toBe('200');
  const answers = [
    send(own.accessToken, key),
    send(own.accessToken),
    send(own.accessToken, randomUUID()),
    send(other.accessToken, key),
    send(undefined, key),
  ];
  expect((await Promise.all(answers)).map(({ status }) => status)).toEqual([
    200, 401, 401, 401, 401,
  ]);
  expect(api.told('delete')).toHaveLength(1);
  advance(2 * MINUTE);
  expect((await send(own.accessToken, key)).status).toBe(401);
});

it('deletes a user whose login was recent when beforeDelete began', async () => {
  const hooks = { beforeDelete: () => advance(2 * MINUTE) };
  const api = await boot(simulator, { recentLogin: '1m', hooks });
  expect(outcome(await api.deleteMe(await api.signIn('apple', apple.signIn())))).toBe('200');
});

it('repeats a login at an instance whose secret has been rotated', async () => {
  const before = await boot(simulator);
  const { secret } = simulator.options();
  const after = await boot(
    simulator,
    { secret: 'n'.repeat(32), previousSecrets: [secret] },
    { db: before.db },
  );
  const send = keyed(before, 'POST', '/apple/login', { json: apple.signIn() });
  const [first, again] = [await send(), await send(after)];
  expect(again.body).toMatchObject({ isNewUser: true, refreshToken: first.body.refreshToken });
});

it('refuses a keyed body that is nested too deep to compare', async () => {
  const api = await boot(simulator);
  const text = `{"identityToken":"${apple.identityToken()}","x":${'['.repeat(20_000)}${']'.repeat(20_000)}}`;
  const headers = { 'content-type': 'application/json', 'idempotency-key': randomUUID() };
  const { body } = await api.send('POST', '/auth/apple/login', { text, headers });
  expect(body).toMatchObject({
    statusCode: 400,
    message: 'The body is nested more than 100 deep.',
  });
});

for (const kind of DATABASES) {
  describeOn(kind)(`on ${kind}, a user to whom a table of the app's refers`, () => {
    async function stage(options, constraint = '') {
      const api = await boot(simulator, options, { database: kind });
      const type = { sqlite: 'TEXT', postgres: 'TEXT', mysql: 'VARBINARY(512)' }[kind];
      await api.db.sql(
        `CREATE TABLE @orders (owner ${type}, FOREIGN KEY (owner) REFERENCES @users (id) ${constraint})`,
      );
      afterTest(() => api.db.sql('DROP TABLE @orders'));
      return {
        ...api,
        refer: ({ user }) => api.db.sql(`INSERT INTO @orders VALUES ('${user.id}')`),
      };
    }

    it.each(['', ...(kind === 'mysql' ? [] : ['DEFERRABLE INITIALLY DEFERRED'])])(
      'is not deleted or merged, and the answer invites no retry %s',
      async (constraint) => {
        const api = await stage({}, constraint);
        const session = await api.signIn('apple', apple.signIn());
        await api.refer(session);
        const answer = await api.deleteMe(session);
        expect([outcome(answer), answer.headers.get('retry-after')]).toEqual([
          '409 storage_refused',
          null,
        ]);
        expect(logged()).toContain('foreign keys');
        const keep = (await api.signIn('kakao', kakao.signIn())).user.id;
        await expect(api.auth.mergeUsers({ keep, absorb: session.user.id })).rejects.toMatchObject({
          code: 'storage_refused',
        });
        expect([outcome(await api.refresh(session)), api.told('delete')]).toEqual(['200', []]);
      },
    );

    it("still loses their identity and sessions to a provider's event", async () => {
      const api = await stage({ deleteOrphanedUsers: true });
      const subject = newSubject();
      const session = await api.signIn('apple', apple.signIn({ subject }));
      await api.refer(session);
      expect(
        await apple.notify(`${api.url}/auth/apple/notifications`, {
          type: 'account-deleted',
          subject,
        }),
      ).toBe(200);
      expect(outcome(await api.refresh(session))).toBe('401 refresh_token_invalid');
      await eventually(() => expect(api.told('orphaned')).toHaveLength(1));
    });
  });
}

for (const kind of ['sqlite', 'mysql']) {
  describeOn(kind)(`on ${kind}, a trigger whose row a foreign key of the app's refuses`, () => {
    it('is not taken for a race', async () => {
      const api = await boot(simulator, {}, { database: kind });
      await api.db.sql(
        'CREATE TABLE @teams (id INT PRIMARY KEY, parent INT, FOREIGN KEY (parent) REFERENCES @teams (id))',
      );
      afterTest(() => api.db.sql('DROP TABLE @teams'));
      await api.db.sql(
        'CREATE TRIGGER @team AFTER INSERT ON @users FOR EACH ROW BEGIN INSERT INTO @teams VALUES (1, 2); END',
      );
      expect(outcome(await api.login('apple', apple.signIn()))).toBe('409 storage_refused');
    });
  });
}

for (const kind of ['sqlite', 'postgres', 'mysql']) {
  describeOn(kind)(`on ${kind}, a trigger whose row the app has already`, () => {
    it('is not taken for a race', async () => {
      const api = await boot(simulator, {}, { database: kind });
      await api.db.sql('CREATE TABLE @handles (handle INT UNIQUE)');
      afterTest(() => api.db.sql('DROP TABLE @handles'));
      const insert = 'INSERT INTO @handles VALUES (1);';
      if (kind === 'postgres') {
        await api.db.sql(
          `CREATE FUNCTION @handle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${insert} RETURN NEW; END $$`,
        );
        afterTest(() => api.db.sql('DROP FUNCTION @handle CASCADE'));
      }
      const body = kind === 'postgres' ? 'EXECUTE FUNCTION @handle()' : `BEGIN ${insert} END`;
      await api.db.sql(`CREATE TRIGGER @handler AFTER INSERT ON @users FOR EACH ROW ${body}`);
      await api.signIn('apple', apple.signIn());
      expect(outcome(await api.login('apple', apple.signIn()))).toBe('409 storage_refused');
    });
  });
}
