import { Importer } from '../../src/import/importer.js';
import { boot, sharedSimulator } from '../support/app.js';
import { newDatabase } from '../support/databases.js';
import { APPLE, at, imported, newStore } from './support.js';

const simulator = await sharedSimulator();

const row = (userId, provider, subject, more) => ({ userId, provider, subject, ...more });
const methodsOf = async (store, id) => (await store.findAccount(id)).methods;

describe("a way in of the app's own", () => {
  it.each([
    ['password', 'pat@example.com', ['password']],
    ['Credentials', null, ['password']],
    ['local', null, ['password']],
    ['email', null, ['email']],
    ['phone', '+821012345678', ['phone']],
    ['magic_link', null, ['magic_link']],
    ['sso:7c2b8d4e', 'pat', ['sso']],
    ['anonymous', null, undefined],
  ])('is recorded from a row of %s, whose user is still listed', async (name, subject, methods) => {
    const store = await newStore();
    const users = [row('a', name, subject)];
    const withoutWayIn = [at(1, /no provider's id/)];
    expect(await new Importer(store).run(users)).toMatchObject({ created: 1, withoutWayIn });
    expect(await new Importer(store).run(users)).toMatchObject({ unchanged: 1, withoutWayIn });
    expect(await methodsOf(store, 'a')).toEqual(methods);
  });

  it.each([
    ["Firebase's JSON", '{"users":[{"localId":"a","passwordHash":"aA==","phoneNumber":"+1555"}]}'],
    [
      "the Admin SDK's list",
      '{"uid":"a","phoneNumber":"+1","providerData":[{"providerId":"password"}]}',
    ],
    [
      "Firebase's CSV",
      Object.assign(Array(53), { 0: 'a', 2: false, 3: 'aA==', 23: 1705314600000, 25: '+1' }).join(),
    ],
    ['a column', 'user_id,provider,subject,app_methods\na,,,Password; phone'],
  ])('is recorded from %s', async (_, content) => {
    const { store } = await imported(content);
    expect((await methodsOf(store, 'a')).sort()).toEqual(['password', 'phone']);
  });

  it('keeps its user from being erased with their Apple account', async () => {
    const api = await boot(simulator, { deleteOrphanedUsers: true });
    await api.auth.importUsers([
      row('a', 'apple', 'a'),
      row('a', 'password'),
      row('b', 'apple', 'b'),
    ]);
    for (const subject of ['a', 'b']) {
      const event = { type: 'account-deleted', subject };
      await simulator.apple.notify(`${api.url}/auth/apple/notifications`, event);
    }
    expect(await api.auth.findUser('a')).toMatchObject({ identities: [] });
    expect(await api.auth.findUser('b')).toBeNull();
  });

  it('is added to a user who was imported without it', async () => {
    const db = newDatabase();
    const store = await newStore(db);
    const importer = new Importer(store);
    const users = [row('a', 'apple', APPLE), row('a', 'password'), row('a', 'phone')];
    await importer.run(users);
    await db.sql('UPDATE @users SET methods = NULL');
    for (const dryRun of [true, false]) {
      expect(await importer.run(users, { dryRun })).toMatchObject({ updated: 1, withoutWayIn: [] });
    }
    expect(await methodsOf(store, 'a')).toEqual(['password', 'phone']);
  });

  it('does not bring back a suspension that may have been lifted', async () => {
    const importer = new Importer(await newStore());
    await importer.run([row('a')]);
    const report = await importer.run([
      row('a', 'phone'),
      row('a', null, null, { suspended: true }),
    ]);
    expect(report).toMatchObject({ suspended: 0, refused: [at(2, /may have been resumed/)] });
  });

  it('makes a member of a guest', async () => {
    const store = await newStore();
    await new Importer(store).run([row('a')]);
    await store.commit({ update: { ...(await store.findAccount('a')), guestUntil: 1 } });
    await new Importer(store).run([row('a', 'password')]);
    expect(await store.listIdleGuests(Date.now(), 10)).toEqual([]);
  });

  it('is told of once when the store cannot hold it', async () => {
    const store = Object.assign(await newStore(), { keepsStanding: undefined });
    const report = await new Importer(store).run([row('a', 'password'), row('b', 'phone')]);
    expect(report).toMatchObject({ created: 2, notes: [at(1, /cannot record a password/)] });
    expect(await methodsOf(store, 'a')).toBeUndefined();
  });
});
