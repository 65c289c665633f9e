import { readFileSync } from 'node:fs';
import { newDevice } from './support/device.js';

// What the client of 902dbd0 stored, against that release's server. Never write it anew.
const { url, devices } = JSON.parse(readFileSync('test/client/released-storage.json', 'utf8'));

/** A start of the app on that storage. The server of those tokens is gone, so `answer` stands in. */
function start(name, answer) {
  const { stored, storedAt, options } = devices[name];
  const device = newDevice(url);
  device.skew = storedAt - Date.now() + 1000;
  for (const entry of Object.entries(stored)) device.stored.set(...entry);
  const sent = [];
  async function fetch(target, { body }) {
    sent.push([target, body && JSON.parse(body)]);
    return Response.json(answer);
  }
  return { device, sent, session: device.session(), auth: device.open({ ...options, fetch }) };
}

describe('what the released client stored', () => {
  const TOKENS = { accessToken: 'a'.repeat(900), refreshToken: 'next', expiresIn: 900 };

  it.each(['bearer', 'guest', 'ownKey', 'large'])('opens and refreshes: %s', async (name) => {
    const { device, auth, session, sent } = start(name, TOKENS);
    expect(await auth.getUser()).toEqual(devices[name].user);
    expect(await auth.getAccessToken()).toBe(session.accessToken);
    await auth.refresh();
    expect(sent).toEqual([[`${url}/auth/refresh`, { refreshToken: session.refreshToken }]]);
    expect([await auth.getUser(), auth.changes]).toEqual([devices[name].user, []]);
    expect(await auth.getAccessToken()).toBe(TOKENS.accessToken);
    expect(device.largestValue).toBeLessThanOrEqual(2048);
  });

  it('opens in cookie mode', async () => {
    const { auth, sent } = start('cookie');
    expect([await auth.getUser(), sent]).toEqual([devices.cookie.user, []]);
  });

  it('finishes its trip, also after another has started', async () => {
    const { user, stored } = devices.linking;
    const { state, codeVerifier } = JSON.parse(
      Object.entries(stored).find(([key]) => key.endsWith('.trip'))[1],
    );
    const { auth, sent } = start('linking', user);
    await auth.startRedirect('kakao', { returnTo: 'myapp://back' });
    const arrival = await auth.finishRedirect(`myapp://back?code=c&state=${state}`);
    expect(arrival).toEqual({ purpose: 'link', user, isNewUser: false });
    expect(sent).toEqual([[`${url}/auth/google/link`, { code: 'c', codeVerifier }]]);
  });
});
