import { boot, firstReleaseStore, sharedSimulator } from '../support/app.js';
import { outcome } from '../support/client.js';
import { gate } from './support.js';

const simulator = await sharedSimulator();

it("lands no link in an app's own store once the user has been signed out", async () => {
  const { shut, open, hook } = gate();
  const store = await firstReleaseStore();
  const api = await boot(simulator, { store, hooks: { existingUserId: hook } });
  const session = await api.signIn('apple', simulator.apple.signIn());
  const arrived = shut();
  const link = api.link(session, 'kakao', simulator.kakao.signIn());
  await arrived;
  await api.auth.endSessions(session.user.id);
  open();
  expect(outcome(await link)).toBe('401 unauthenticated');
  expect((await api.auth.findUser(session.user.id)).identities).toHaveLength(1);
});
