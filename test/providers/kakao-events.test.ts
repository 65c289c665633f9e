import { jest } from '@jest/globals';
import { boot, newSubject, ownSimulator, sharedSimulator } from '../support/app.js';
import { outcome } from '../support/client.js';
import { advance, eventually, MINUTE, now, setClock } from '../support/clock.js';

const simulator = await sharedSimulator();
const { kakao } = simulator;
const type = 'oauth/user-unlinked';
const urlOf = (api, provider = 'kakao') => `${api.url}/auth/${provider}/notifications`;

it('accepts an event for an unlisted key by its signed app_id, and no login', async () => {
  const api = await boot(simulator);
  for (const app_id of [kakao.appId, Number(kakao.appId)]) {
    const subject = newSubject();
    const session = await api.signIn('kakao', kakao.signIn({ subject }));
    const claims = { aud: 'primary', app_id };
    expect(await kakao.notify(urlOf(api), { type, subject, claims, forged: true })).toBe(400);
    expect(await kakao.notify(urlOf(api), { type, subject, claims })).toBe(202);
    expect((await api.me(session)).status).toBe(401);
    expect(outcome(await api.login('kakao', kakao.signIn({ claims })))).toBe(
      '401 audience_mismatch',
    );
  }
});

it.each([
  ['business', 200],
  [undefined, 401],
])('tells of revoked tokens of the class %s, after which /me is %i', async (tokenClass, status) => {
  const api = await boot(simulator);
  const subject = newSubject();
  const session = await api.signIn('kakao', kakao.signIn({ subject }));
  const event = { type: 'oauth/tokens-revoked', subject, tokenClass };
  expect(await kakao.notify(urlOf(api), event)).toBe(202);
  await eventually(() => expect(api.told('notification')).toHaveLength(1));
  expect((await api.me(session)).status).toBe(status);
});

it('needs only the app id, or only the primary key', async () => {
  const byId = await boot(simulator, { kakao: { appKeys: undefined, clientSecret: undefined } });
  const byKey = await boot(simulator, { kakao: { appId: undefined, adminKey: undefined } });
  for (const api of [byId, byKey]) {
    expect(await kakao.notify(urlOf(api), { type, subject: '1' })).toBe(202);
    for (const app_id of ['7654321', undefined]) {
      expect(
        await kakao.notify(urlOf(api), { type, subject: '1', claims: { aud: 'other', app_id } }),
      ).toBe(400);
    }
  }
});

describe.each(['kakao', 'google'])('%s is told to try again', (provider) => {
  const event = { type: 'risc/sessions-revoked', subject: '1' };

  it('for a new key within the pause between fetches', async () => {
    const own = await ownSimulator();
    const api = await boot(own, { accountEvents: ['google'] });
    // The pause must not run out on a slow machine.
    const start = Date.now();
    jest.spyOn(Date, 'now').mockReturnValue(start);
    const stranger = own[provider].signIn({ header: { kid: 'unknown' } });
    expect(outcome(await api.login(provider, stranger))).toBe('401 key_not_found');
    own[provider].keys.rotate();
    expect(await own[provider].notify(urlOf(api, provider), event)).toBe(503);
    setClock(start + MINUTE);
    expect(await own[provider].notify(urlOf(api, provider), event)).toBe(202);
  });

  it('while the keys are away, or our clock is behind', async () => {
    const api = await boot(simulator, { accountEvents: ['google'] });
    const early = { ...event, claims: { iat: now() + 600 } };
    const notify = (options) => simulator[provider].notify(urlOf(api, provider), options);
    simulator.fail(`${provider}.keys`);
    expect(await notify(event)).toBe(503);
    simulator.recover();
    advance(MINUTE);
    expect(await notify(early)).toBe(503);
    advance(10 * MINUTE);
    expect(await notify(early)).toBe(202);
  });
});
