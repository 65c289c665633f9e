import { boot, newSubject, sharedSimulator } from '../../support/app.js';
import { outcome } from '../../support/client.js';
import { logged } from '../../support/logs.js';

const simulator = await sharedSimulator();
const { apple } = simulator;
const parts = { givenName: 'Jo', familyName: 'Kim' };

describe.each(['express', 'fastify'])('on %s', (adapter) => {
  const capgo = (idToken, token) => ({ idToken, accessToken: { token }, profile: parts });
  const bodies = [
    (token, code) => ({ json: { provider: 'apple', result: capgo(token, code) } }),
    (token, code) => ({ json: capgo(token, code) }),
    (token, code) => ({
      json: {
        identity_token: token,
        authorization_code: code,
        given_name: 'Jo',
        family_name: 'Kim',
      },
    }),
    (token, code) => ({
      json: { IDToken: token, 'auth-code': code, FirstName: 'Jo', LASTNAME: 'Kim' },
    }),
    (token, code) => ({ json: { id_token: token, code, name: { first: 'Jo', last: 'Kim' } } }),
    (token, code) => ({ json: { id_token: token, code, fullName: 'Jo Kim' } }),
    (token, code) => ({ json: { credential: { idToken: token, code }, user: { name: 'Jo Kim' } } }),
    (token, code) => ({
      json: {
        tokens: { idToken: token },
        authorization: { code },
        data: { displayName: 'Jo Kim' },
      },
    }),
    (token, code) => ({
      json: { code: 'OK', data: JSON.stringify({ idToken: token, code, ...parts }) },
    }),
    (token, code) => ({
      json: {
        idToken: token,
        code,
        displayName: 'Apple User',
        givenName: ' ',
        user: { name: 'Jo Kim' },
      },
    }),
    (token, code) => ({
      form: { id_token: token, code, 'user[name][first]': 'Jo', 'user[name][lastName]': 'Kim' },
    }),
    (token, code) => ({
      form: { 'result.idToken': token, 'result.code': code, full_name: 'Jo Kim' },
    }),
    ...['result', 'payload', 'appleCredential'].map((wrapper) => (idToken, code) => ({
      json: { idToken, [wrapper]: { code, name: 'Jo Kim' } },
    })),
    ...[
      { userName: 'Jo Kim' },
      { user: { first: 'Jo', last: 'Kim' } },
      { fullName: { name: 'Jo Kim' } },
      { name: { formatted: 'Jo Kim' } },
      { name: 'givenName: Jo familyName: Kim ' },
      { user: encodeURIComponent(JSON.stringify({ name: parts })) },
      { user: JSON.stringify(JSON.stringify({ name: parts })) },
      { name: 'Jo Kim', referrer: { firstName: 'Other', lastName: 'Person' } },
    ].map((name) => (idToken, code) => ({ json: { idToken, code, ...name } })),
  ];

  it('keeps the name and the code however they are spelt or wrapped', async () => {
    const api = await boot(simulator, {}, { adapter });
    for (const [n, shape] of bodies.entries()) {
      const subject = newSubject();
      const { identityToken, authorizationCode } = apple.signIn({ subject });
      const { body } = await api.send(
        'POST',
        '/auth/apple/login',
        shape(identityToken, authorizationCode),
      );
      await api.deleteMe(body);
      expect([n, body.user?.name, apple.hasConsent(subject)]).toEqual([n, 'Jo Kim', false]);
    }
  });
});

it('tells a placeholder from a name', async () => {
  const api = await boot(simulator);
  for (const [fields, name] of [
    [{ name: 'null null' }, null],
    [{ name: 'null, null' }, null],
    [{ name: 'undefined undefined' }, null],
    [{ name: 'nullnull' }, null],
    [{ name: '[object Object]' }, null],
    [{ name: '(null) (null)' }, null],
    [{ name: 'abc@privaterelay.appleid.com' }, null],
    [{ name: 'abc@Private.iCloud.com' }, null],
    [{ givenName: '(abc@private.icloud.com)' }, null],
    [{ name: 'abc@icloud.com' }, 'abc@icloud.com'],
    [{ name: '이름 없음' }, null],
    [{ firstName: 'Apple', lastName: 'User' }, null],
    [{ firstName: 'N/A', lastName: '-' }, null],
    [{ firstName: 'Unknown', lastName: 'Unknown' }, null],
    [{ device: { name: 'iPhone', displayName: 'iPhone' } }, null],
    [{ name: 'Jo null' }, 'Jo'],
    [{ firstName: 'Jo', lastName: 'undefined' }, 'Jo'],
    [{ name: 'Optional("Jo") Optional("Kim")' }, 'Jo Kim'],
    [{ firstName: 'Jo', lastName: 'Null' }, 'Jo Null'],
    [{ firstName: 'Fiona', lastName: 'Apple' }, 'Fiona Apple'],
    [{ firstName: 'Nil', lastName: 'Nullman' }, 'Nil Nullman'],
  ]) {
    const { user } = await api.signIn('apple', { identityToken: apple.identityToken(), ...fields });
    expect([fields, user.name]).toEqual([fields, name]);
  }
});

it('fails no login for a field that it can do without, and logs one that it could not use', async () => {
  const api = await boot(simulator);
  const odd = { authorizationCode: [99], givenName: 7, redirectUri: true, state: {}, user: '{' };
  await api.signIn('apple', { identityToken: apple.identityToken(), ...odd });
  expect(logged()).toMatch(/authorizationCode must be a string.*givenName must be a string/);
  const { idToken } = simulator.google.signIn();
  for (const accessToken of [{ token: 'x' }, { expires: 1 }, 5, []]) {
    await api.signIn('google', { idToken, accessToken });
  }
});

it("sends Apple no access token or other code that is not Apple's", async () => {
  const api = await boot(simulator);
  const calls = simulator.calls('apple.token');
  expect(outcome(await api.login('apple', { accessToken: 'x' }))).toBe('400 invalid_request');
  const session = await api.signIn('apple', {
    identityToken: apple.identityToken(),
    invitation: { code: 'x' },
  });
  expect(outcome(await api.deleteMe(session, { accessToken: session.accessToken }))).toBe('200');
  expect(simulator.calls('apple.token')).toBe(calls);
});

it("gives hooks Apple's signed claims as the profile", async () => {
  const api = await boot(simulator);
  await api.signIn('apple', apple.signIn({ claims: { org_id: 'school' } }));
  expect(api.told('login')[0].profile).toMatchObject({ org_id: 'school', aud: apple.bundleId });
});

it('links with a token that has an unneeded codeVerifier beside it', async () => {
  const api = await boot(simulator);
  const session = await api.signIn('apple', apple.signIn());
  const body = { ...simulator.google.signIn(), codeVerifier: 'v'.repeat(43) };
  expect(outcome(await api.link(session, 'google', body))).toBe('200');
});

it.each(['google', 'kakao'])(
  'takes the name that was sent only where %s gives none',
  async (provider) => {
    const api = await boot(simulator);
    const nameWith = async (name) => {
      const claims = { name, nickname: name, given_name: null, family_name: null };
      const { idToken } = simulator[provider].signIn({ claims });
      return (await api.signIn(provider, { idToken, firstName: 'Jo', lastName: 'Kim' })).user.name;
    };
    expect([await nameWith(null), await nameWith('Signed')]).toEqual(['Jo Kim', 'Signed']);
  },
);
