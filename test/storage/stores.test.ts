import { randomBytes } from 'node:crypto';
import { jest } from '@jest/globals';
import { authStoreContract } from 'nestjs-apple-auth/testing';
import { DataSource } from 'typeorm';
import { entities } from '../../docs/examples/typeorm.entities.js';
import { TypeOrmAuthStore } from '../../docs/examples/typeorm.store.js';
import { Ledger } from '../../src/storage/ledger.js';
import { openSqlStore } from '../../src/storage/sql/open-sql-store.js';
import { boot, sharedSimulator } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { outcome, times } from '../support/client.js';
import { advance, MINUTE } from '../support/clock.js';
import { DATABASES, describeOn, newDatabase, URLS } from '../support/databases.js';

const simulator = await sharedSimulator();

async function sqlStore(kind) {
  const store = await openSqlStore(newDatabase(kind).settings);
  afterTest(() => store.close());
  return store;
}

for (const kind of DATABASES) {
  describeOn(kind)(`the store on ${kind}`, () => authStoreContract(it, () => sqlStore(kind)));
}

describeOn('postgres')('the TypeORM example', () => {
  const schema = `t${randomBytes(5).toString('hex')}`;
  let source;
  beforeAll(async () => {
    source = await new DataSource({
      type: 'postgres',
      url: URLS.postgres,
      schema,
      entities,
    }).initialize();
    await source.query(`CREATE SCHEMA ${schema}`);
    await source.synchronize();
  });
  afterAll(async () => {
    await source.query(`DROP SCHEMA ${schema} CASCADE`);
    await source.destroy();
  });

  authStoreContract(it, () => new TypeOrmAuthStore(source));

  it('holds durable events and codes, with no timer', async () => {
    const told = [];
    const onEvent = ({ type }) => {
      if (told.push(type) === 1) throw new Error('Not now.');
    };
    const store = new TypeOrmAuthStore(source);
    const api = await boot(simulator, {
      store,
      durableEvents: true,
      serverless: true,
      hooks: { onEvent },
    });
    simulator.fail('apple.token');
    const session = await api.signIn('apple', simulator.apple.signIn());
    simulator.recover();
    advance(MINUTE);
    expect(await api.auth.runJobs()).toEqual({ done: 2, left: 0 });
    expect(told).toEqual(['signUp', 'login', 'signUp']);
    expect((await api.deleteMe(session)).body.revocations[0].status).toBe('revoked');
  });

  it('serves the routes', async () => {
    const api = await boot(simulator, { store: new TypeOrmAuthStore(source) });
    const [session] = await times(5, () =>
      api.signIn('apple', simulator.apple.signIn({ subject: 'typeorm' })),
    );
    expect(outcome(await api.link(session, 'kakao', simulator.kakao.signIn()))).toBe('200');
    const { body } = await api.deleteMe((await api.refresh(session)).body);
    expect(body.revocations.map(({ status }) => status)).toEqual(['revoked', 'revoked']);
  });
});

it("does not take a store's conflict for a replay", async () => {
  const store = await sqlStore('sqlite');
  const ledger = new Ledger(store);
  const spend = (key) => ledger.spend([{ key, expiresAt: Date.now() + 60_000 }]);
  const commit = jest.spyOn(store, 'commit').mockResolvedValueOnce('conflict');
  expect([await spend('a'), await spend('a')]).toEqual([true, false]);
  commit.mockResolvedValue('conflict');
  await expect(spend('b')).rejects.toMatchObject({ code: 'storage_unavailable' });
});

describe('the contract', () => {
  const flaws = {
    'ignores letter case': (store) => ({
      findAccountByIdentity: (provider, subject) =>
        store.findAccountByIdentity(provider, subject.toLowerCase()),
    }),
    'spends keys outside the transaction': (store) => ({
      commit: async ({ spend, ...rest }) =>
        (await store.commit({ spend })) === 'spent' ? 'spent' : store.commit(rest),
    }),
    'checks a generation before it writes': (store) => ({
      rotateSession: async (session, from) => {
        if ((await store.findSession(session.id))?.generation !== from) return false;
        await store.rotateSession(session, from);
        return true;
      },
    }),
  };

  it.each(Object.keys(flaws))('fails a store that %s', async (flaw) => {
    const sound = await sqlStore('sqlite');
    const cases = [];
    authStoreContract(
      (_name, run) => cases.push(run),
      () => Object.assign(Object.create(sound), flaws[flaw](sound)),
    );
    const failures = [];
    for (const run of cases) await run().catch((error) => failures.push(error.name));
    expect(failures).toContain('AssertionError');
  });
});
