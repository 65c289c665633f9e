import { authStoreContract } from 'nestjs-apple-auth/testing';
import { boot, newSubject, sharedSimulator } from '../support/app.js';
import { outcome } from '../support/client.js';
import { eventually } from '../support/clock.js';
import { SecondReleaseStore } from './2.store.js';

const simulator = await sharedSimulator();
const { apple, kakao } = simulator;

describe('an own store of the second release', () => {
  authStoreContract(it, () => new SecondReleaseStore());

  it('still serves logins, guests, suspension, recent logins and deletion', async () => {
    const store = new SecondReleaseStore();
    const api = await boot(simulator, { store, guests: true, recentLogin: '10m' });
    const subject = newSubject();
    const first = await api.signIn('apple', apple.signIn({ subject }));
    const guest = (await api.call('POST', '/guest', undefined, {})).body;
    const member = await api.call('POST', '/kakao/login', guest, kakao.signIn());
    expect(member.body.user.id).toBe(guest.user.id);

    await api.auth.suspendUser(first.user.id);
    expect(outcome(await api.login('apple', apple.signIn({ subject })))).toBe('403 user_suspended');
    await api.auth.resumeUser(first.user.id);
    expect(outcome(await api.refresh(first))).toBe('401 refresh_token_invalid');

    const session = await api.auth.startSession({ userId: first.user.id, method: 'password' });
    expect(outcome(await api.deleteMe((await api.refresh(session)).body))).toBe('200');
    await eventually(() => expect(apple.hasConsent(subject)).toBe(false));
    expect(await store.findAccount(first.user.id)).toBeNull();
  });
});
