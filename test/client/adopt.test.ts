import { sharedSimulator } from '../support/app.js';
import { advance, HOUR } from '../support/clock.js';
import { failure, signedIn, stage } from './support/stage.js';

const simulator = await sharedSimulator();
const passwordLogin = async (auth) => (await auth.fetch('/password', { method: 'POST' })).json();

describe('adopt', () => {
  it.each([
    ["startSession's result", ({ auth }) => passwordLogin(auth)],
    ["login's result", ({ api }) => api.auth.login('apple', simulator.apple.signIn())],
    ['an envelope', async ({ auth }) => ({ success: true, data: await passwordLogin(auth) })],
  ])('takes %s, tells listeners, and refreshes from then on', async (_name, logIn) => {
    const staged = await stage(simulator);
    const { auth, device } = staged;
    const answer = await logIn(staged);
    const { user, isNewUser } = answer.data ?? answer;
    expect(await auth.adopt(answer)).toEqual({ user, isNewUser });
    expect(auth.changes).toEqual([{ user, reason: 'signed_in' }]);
    advance(HOUR);
    expect((await (await device.open().fetch('/notes')).json()).owner).toBe(user.id);
    expect(await auth.signOut()).toEqual({ endedOnServer: true });
  });

  it('refuses anything else, quotes none of it, and keeps who is signed in', async () => {
    const { device, auth } = await signedIn(simulator);
    const [before, login] = [device.session(), await passwordLogin(auth)];
    for (const other of [
      undefined,
      null,
      JSON.stringify(login),
      Response.json(login),
      { statusCode: 401, message: 'Wrong password' },
      { user: login.user, expiresIn: 900 },
      { ...login, user: undefined },
      { ...login, user: { id: 42 } },
      { ...login, refreshToken: '' },
      { ...login, accessToken: `${login.accessToken}\nx` },
      { ...login, expiresIn: '900' },
      { ...login, expiresIn: NaN },
    ]) {
      const { code, message } = await failure(auth.adopt(other));
      expect([code, message]).toEqual([
        'unexpected_answer',
        expect.stringMatching(/^adopt takes[\w :,]+\.$/),
      ]);
    }
    expect([device.session(), auth.reasons()]).toEqual([before, ['signed_in']]);
  });

  it('does not go back to replaced tokens when it gets the same login again', async () => {
    const { auth } = await stage(simulator);
    const login = await passwordLogin(auth);
    await auth.adopt(login);
    await auth.refresh();
    await auth.refresh();
    await auth.adopt(login);
    advance(HOUR);
    await auth.refresh();
    expect(auth.reasons()).toEqual(['signed_in']);
  });

  it('is undone by a logout that follows at once', async () => {
    const { api, auth } = await stage(simulator);
    const adopted = failure(auth.adopt(await passwordLogin(auth)));
    await auth.signOut();
    expect((await adopted).code).toBe('signed_out');
    expect([await auth.getUser(), await api.db.count('sessions')]).toEqual([null, 0]);
  });
});
