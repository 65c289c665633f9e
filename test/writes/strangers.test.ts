import { naver } from 'nestjs-apple-auth';
import { boot, newSubject, sharedSimulator } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { claimsOf, outcome, times } from '../support/client.js';
import { eventually, now } from '../support/clock.js';
import { DATABASES, describeOn } from '../support/databases.js';
import { gate, holding, lockUser, SERVERS } from './support.js';

const simulator = await sharedSimulator();
const { apple, google } = simulator;
const WIDE = '가'.repeat(16_384);

/** Eight sign-ups share their write with one more login. */
async function beside(database, options, odd, prepare) {
  const { shut, hook } = gate();
  const api = await boot(simulator, { ...options, hooks: { beforeLogin: hook } }, { database });
  await prepare?.(api.db);
  void shut(9);
  const [last, ...others] = await Promise.all([
    odd(api),
    ...Array.from({ length: 8 }, () => api.login('apple', apple.signIn())),
  ]);
  expect(others.map(outcome)).toEqual(Array(8).fill('200'));
  return last;
}

for (const kind of DATABASES) {
  describeOn(kind)(`one person's input on ${kind} fails nobody else:`, () => {
    it('a code that is too large to keep', async () => {
      const odd = (api) => api.login('apple', { ...apple.signIn(), authorizationCode: WIDE });
      const { body } = await beside(kind, {}, odd);
      expect(body).toMatchObject({
        statusCode: 400,
        message: 'authorizationCode is larger than 4 KB.',
      });
    });

    it('a refresh token that is too large to keep', async () => {
      const options = { providers: [naver(simulator.naver.options())] };
      const odd = (api) => api.login('naver', { ...simulator.naver.signIn(), refreshToken: WIDE });
      expect((await beside(kind, options, odd)).status).toBeLessThan(500);
    });

    it('a time that is a fraction', async () => {
      const odd = (api) => api.login('apple', apple.signIn({ claims: { iat: now() - 600.0005 } }));
      expect(outcome(await beside(kind, { recentLogin: '1m' }, odd))).toBe('200');
    });

    it("a row that a constraint of the app's refuses", async () => {
      const refusing =
        kind === 'sqlite'
          ? "CREATE TRIGGER @no BEFORE INSERT ON @users WHEN NEW.given_name = 'Odd' BEGIN SELECT RAISE(ABORT, 'no'); END"
          : "ALTER TABLE @users ADD CHECK (given_name <> 'Odd')";
      const odd = (api) =>
        api.login('apple', { identityToken: apple.identityToken(), givenName: 'Odd' });
      const answer = await beside(kind, {}, odd, (db) => db.sql(refusing));
      expect([outcome(answer), answer.headers.get('retry-after')]).toEqual([
        '409 storage_refused',
        null,
      ]);
    });
  });
}

for (const kind of SERVERS) {
  describeOn(kind)(`a lock of the app's on ${kind} holds up only its own user:`, () => {
    async function stage(count) {
      const { shut, hook } = gate();
      const api = await boot(simulator, { hooks: { beforeLogin: hook } }, { database: kind });
      const subjects = Array.from({ length: count }, newSubject);
      const login = (n) => api.login('google', google.signIn({ subject: subjects[n] }));
      const sessions = (await times(count, login)).map(({ body }) => body);
      return { api, shut, login, sessions };
    }

    // The lock is released only once the others have their answers.
    it.each([
      ['user', (db, session) => lockUser(kind, db, session)],
      [
        'identity',
        (db, { user }) =>
          holding(kind, db, `SELECT 1 FROM @identities WHERE user_id = '${user.id}' FOR UPDATE`),
      ],
    ])('their %s row, in a shared write', async (_, lock) => {
      const { api, shut, login, sessions } = await stage(6);
      const release = await lock(api.db, sessions[0]);
      void shut(6);
      const locked = login(0);
      expect((await times(5, (n) => login(n + 1))).map(outcome)).toEqual(Array(5).fill('200'));
      await release();
      expect(outcome(await locked)).toBe('200');
    });

    it('their session row, when somebody who owns most of the table loses sessions', async () => {
      const api = await boot(simulator, { maxSessions: 20 }, { database: kind });
      const start = (userId) => api.auth.startSession({ userId, method: 'password' });
      const { sid } = claimsOf((await start('locked')).accessToken);
      await holding(kind, api.db, `SELECT 1 FROM @sessions WHERE id = '${sid}' FOR UPDATE`);
      for (let n = 0; n < 22; n++) await start('busy');
      expect(await api.db.count('sessions')).toBe(21);
      await api.auth.suspendUser('busy');
      expect(await api.db.count('sessions')).toBe(1);
    });

    it('with more logins and refreshes of theirs than the pool has connections', async () => {
      const { api, login, sessions } = await stage(6);
      const { id } = (await api.call('GET', '/sessions', sessions[0])).body.sessions[0];
      const releases = [
        await lockUser(kind, api.db, sessions[0]),
        await holding(kind, api.db, `SELECT 1 FROM @sessions WHERE id = '${id}' FOR UPDATE`),
      ];
      const locked = Promise.all([
        times(12, () => login(0)),
        times(12, () => api.refresh(sessions[0])),
      ]);
      // Answered once the locked user's requests have been read.
      await api.me(sessions[1]);
      const others = [times(5, (n) => login(n + 1)), times(5, (n) => api.refresh(sessions[n + 1]))];
      expect((await Promise.all(others)).flat().map(outcome)).toEqual(Array(10).fill('200'));
      for (const release of releases) await release();
      expect(new Set((await locked).flat().map(outcome))).toEqual(new Set(['200']));
    });
  });
}

describeOn('postgres')('a trigger on postgres that is slow for one person', () => {
  async function stage() {
    const { shut, hook } = gate();
    const api = await boot(simulator, { hooks: { beforeLogin: hook } }, { database: 'postgres' });
    await api.db.sql(`CREATE FUNCTION @slow() RETURNS trigger LANGUAGE plpgsql AS
      'BEGIN PERFORM set_config(''lock_timeout'', ''0'', true), pg_advisory_xact_lock(hashtext(TG_TABLE_NAME)); RETURN NEW; END'`);
    afterTest(() => api.db.sql('DROP FUNCTION @slow CASCADE'));
    await api.db.sql(
      "CREATE TRIGGER slow AFTER INSERT ON @users FOR EACH ROW WHEN (NEW.given_name = 'Odd') EXECUTE FUNCTION @slow()",
    );
    const release = await holding(
      'postgres',
      api.db,
      "SELECT pg_advisory_xact_lock(hashtext('@users'))",
    );
    const odd = () =>
      api.login('apple', { identityToken: apple.identityToken(), givenName: 'Odd' });
    return { api, shut, release, odd };
  }

  it('holds up nobody who comes after it', async () => {
    const { api, release, odd } = await stage();
    const waiting =
      "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'advisory' AND query LIKE '%@users%'";
    const slow = [];
    while (slow.length < 2) {
      slow.push(odd());
      await eventually(async () => expect(await api.db.sql(waiting)).toHaveLength(slow.length));
    }
    await api.signIn('apple', apple.signIn());
    await release();
    expect((await Promise.all(slow)).map(outcome)).toEqual(['200', '200']);
  });

  it('is not waited for by the others', async () => {
    const { api, shut, release, odd } = await stage();
    void shut(4);
    const slow = odd();
    expect((await times(3, () => api.login('apple', apple.signIn()))).map(outcome)).toEqual(
      Array(3).fill('200'),
    );
    await release();
    expect(outcome(await slow)).toBe('200');
  });
});
