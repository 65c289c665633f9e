import { jest } from '@jest/globals';
import { AuthStore } from 'nestjs-apple-auth';
import { boot, newSubject, sharedSimulator } from '../support/app.js';
import { outcome } from '../support/client.js';
import { eventually } from '../support/clock.js';

const simulator = await sharedSimulator();
const { apple, google, kakao } = simulator;
const providersOf = (user) => user.identities.map(({ provider }) => provider);

/** Runs `work` once, between the store's next read of a user by id and its answer. */
function afterNextRead(api, work) {
  const store = api.app.get(AuthStore);
  const read = store.findAccount.bind(store);
  jest.spyOn(store, 'findAccount').mockImplementationOnce(async (id) => {
    const account = await read(id);
    await work();
    return account;
  });
}

describe('a link by the app', () => {
  it('needs no session, and needs the user', async () => {
    const { auth, ...api } = await boot(simulator);
    const { user } = await api.signIn('apple', apple.signIn());
    const linked = await auth.link(user.id, 'google', google.signIn());
    expect(providersOf(linked)).toEqual(['apple', 'google']);
    await expect(auth.link('nobody', 'kakao', kakao.signIn())).rejects.toMatchObject({
      code: 'not_found',
    });
  });

  it('answers with the identity when its twin has linked it in between', async () => {
    const api = await boot(simulator);
    const { user } = await api.signIn('google', google.signIn());
    const credential = { identityToken: apple.identityToken() };
    const link = () => api.auth.link(user.id, 'apple', credential);
    afterNextRead(api, link);
    expect(providersOf(await link())).toEqual(['google', 'apple']);
    expect(api.events.map(({ type }) => type)).toEqual(['signUp', 'login', 'link']);
  });

  it('brings back an identity that was unlinked in between', async () => {
    const api = await boot(simulator);
    const subject = newSubject();
    const link = () =>
      api.auth.link(user.id, 'apple', { identityToken: apple.identityToken({ subject }) });
    const { user } = await api.signIn('google', google.signIn());
    await link();
    afterNextRead(api, () => api.auth.unlink(user.id, 'apple'));
    expect(providersOf(await link())).toEqual(['google', 'apple']);
  });
});

describe('an identity that the app knows', () => {
  it('links to the user whom the app names', async () => {
    const api = await boot(simulator, { hooks: { existingUserId: () => 1 } });
    const session = await api.auth.startSession({ userId: 1, method: 'password' });
    expect(providersOf((await api.link(session, 'apple', apple.signIn())).body)).toEqual(['apple']);
  });

  it('signs in when a parallel login has stored it since the first read', async () => {
    const subject = newSubject();
    const login = () => api.signIn('apple', apple.signIn({ subject }));
    const existingUserId = jest.fn(() => 1);
    existingUserId.mockImplementationOnce(async () => (await login()).user.id);
    const api = await boot(simulator, { hooks: { existingUserId } });
    expect((await login()).user).toMatchObject({ id: '1', identities: [{ subject }] });
  });

  it.each([
    ['is still a sign-up', false, true],
    ['joins the user once that is stored', true, false],
  ])("only by this login's own newUserId %s", async (_, isStored, isNewUser) => {
    let row;
    const hooks = { existingUserId: () => row, newUserId: () => (row = 7) };
    const api = await boot(simulator, { hooks });
    const store = api.app.get(AuthStore);
    jest.spyOn(store, 'commit').mockImplementationOnce(async () => {
      if (isStored) await api.auth.startSession({ userId: 7, method: 'password' });
      return 'conflict';
    });
    expect(await api.signIn('apple', apple.signIn())).toMatchObject({
      isNewUser,
      user: { id: '7' },
    });
  });
});

it('exchanges the code of a confirmation, and answers its retry as before', async () => {
  const api = await boot(simulator, { recentLogin: '10m' });
  const subject = newSubject();
  const session = await api.signIn('apple', { identityToken: apple.identityToken({ subject }) });
  const exchanges = simulator.calls('apple.token');
  const request = {
    token: session.accessToken,
    json: apple.signIn({ subject }),
    headers: { 'idempotency-key': crypto.randomUUID() },
  };
  const confirm = async () => outcome(await api.send('POST', '/auth/apple/confirm', request));
  expect([await confirm(), await confirm()]).toEqual(['204', '204']);
  await eventually(() => expect(simulator.calls('apple.token')).toBe(exchanges + 1));
  expect(api.events.map(({ type }) => type)).toEqual(['signUp', 'login']);
});
