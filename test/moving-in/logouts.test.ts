import { boot, sharedSimulator } from '../support/app.js';
import { outcome } from '../support/client.js';
import { HOUR } from '../support/clock.js';
import { DATABASES, describeOn } from '../support/databases.js';
import { gate, holding } from '../writes/support.js';

const simulator = await sharedSimulator();
const ENDED = ['401 refresh_token_invalid', '401 unauthenticated'];
const both = (token) => ({ accessToken: token, refreshToken: token });

/** Its clients could not refresh, so it lets them swap their access token. */
async function swappingApp(setting, more) {
  const issuedAt = new Date(Date.now() - HOUR);
  const read = ({ token }) => ({ userId: token.split('-')[0], method: 'password', issuedAt });
  const hooks = { legacyRefreshToken: read, legacyAccessToken: read, ...more };
  const api = await boot(simulator, { hooks }, setting);
  const tryBoth = async (old) => [outcome(await api.refresh(old)), outcome(await api.me(old))];
  return { ...api, tryBoth };
}

describe('an old token that both hooks take', () => {
  it('gives no session after its logout as a bearer, swapped or not', async () => {
    const api = await swappingApp();
    const [unused, swapped] = [both('kim-phone'), both('kim-tablet')];
    expect(outcome(await api.refresh(swapped))).toBe('200');
    for (const old of [unused, swapped]) {
      expect(outcome(await api.call('POST', '/logout', old))).toBe('204');
      expect(await api.tryBoth(old)).toEqual(ENDED);
    }
    expect(await api.tryBoth(both('kim-laptop'))).toEqual(['200', '200']);
  });

  it('is no bearer after its logout as a refresh token, swapped or not', async () => {
    const api = await swappingApp();
    const [unused, swapped] = [both('kim-phone'), both('kim-tablet')];
    expect(outcome(await api.refresh(swapped))).toBe('200');
    for (const old of [unused, swapped]) {
      await api.auth.logout(old.refreshToken);
      expect(await api.tryBoth(old)).toEqual(ENDED);
    }
    expect(await api.tryBoth(both('kim-laptop'))).toEqual(['200', '200']);
  });
});

for (const database of DATABASES) {
  describeOn(database)(`the logout of an old bearer on ${database}`, () => {
    it('ends the session that it was swapped for', async () => {
      const api = await swappingApp({ database });
      const olds = [both('kim-phone'), both('kim-tablet'), both('kim-laptop')];
      const sessions = [];
      for (const old of olds) sessions.push((await api.refresh(old)).body);
      for (const session of sessions) expect(outcome(await api.me(session))).toBe('200');
      expect(outcome(await api.call('POST', '/logout', olds[0]))).toBe('204');
      await api.auth.endSession((await api.auth.authenticate(olds[1].accessToken)).sessionId);
      expect(await api.tryBoth(sessions[0])).toEqual(ENDED);
      expect(await api.tryBoth(sessions[1])).toEqual(ENDED);
      expect(await api.tryBoth(sessions[2])).toEqual(['200', '200']);
    });

    it('stops its swap in flight', async () => {
      const { shut, open, hook } = gate();
      const api = await swappingApp({ database }, { accessTokenClaims: hook });
      const old = both('kim-phone');
      const arrived = shut();
      const flight = api.refresh(old);
      await arrived;
      expect(outcome(await api.call('POST', '/logout', old))).toBe('204');
      open();
      expect(outcome(await flight)).toBe(ENDED[0]);
      expect(await api.db.count('sessions')).toBe(0);
    });
  });
}

describeOn('postgres')("the end of one person's old access token", () => {
  it("does not wait for that of another's", async () => {
    const api = await swappingApp({ database: 'postgres' });
    const { sessionId: stuck } = await api.auth.authenticate('kim-phone');
    const { sessionId: other } = await api.auth.authenticate('lee-phone');
    await api.auth.endSession(stuck);
    const release = await holding('postgres', api.db, 'SELECT id FROM @cutoffs FOR UPDATE');
    const waiting = api.auth.endSession(stuck);
    await api.auth.endSession(other).finally(release);
    await waiting;
    expect(outcome(await api.me(both('lee-phone')))).toBe('401 unauthenticated');
  });
});
