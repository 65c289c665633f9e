import { newSubject, onEveryStack, sharedSimulator } from '../support/app.js';
import { outcome, times } from '../support/client.js';
import { eventually } from '../support/clock.js';

const simulator = await sharedSimulator();
const { apple, google, kakao } = simulator;
const providersOf = (user) => user.identities.map(({ provider }) => provider);
const accessOnly = ({ accessToken }) => ({ accessToken });

onEveryStack(simulator, (boot) => {
  it('joins three providers by a trusted email, whatever its letter case', async () => {
    const api = await boot();
    const first = await api.signIn(
      'apple',
      apple.signIn({ email: 'Same@gmail.com', givenName: 'Given' }),
    );
    await api.signIn('google', google.signIn({ email: 'same@GMAIL.com', givenName: 'Other' }));
    const third = await api.signIn('kakao', accessOnly(kakao.signIn({ email: 'SAME@gmail.com' })));
    expect(third).toMatchObject({
      isNewUser: false,
      user: { id: first.user.id, email: 'Same@gmail.com', name: 'Given' },
    });
    expect(providersOf(third.user)).toEqual(['apple', 'google', 'kakao']);
    expect(api.events.map(({ type }) => type)).toEqual([
      'signUp',
      'login',
      'link',
      'login',
      'link',
      'login',
    ]);
  });

  it('joins nobody by an email that either side does not trust', async () => {
    const api = await boot();
    const untrusted = [
      ['apple', (email) => apple.signIn({ email, emailVerified: false })],
      ['apple', (email) => apple.signIn({ email, claims: { email_verified: 'false' } })],
      ['apple', (email) => apple.signIn({ email, claims: { is_private_email: 'true' } })],
      ['google', (email) => google.signIn({ email })],
      ['google', (email) => accessOnly(google.signIn({ email }))],
      [
        'google',
        (email) => google.signIn({ email, hostedDomain: 'example.com', emailVerified: false }),
      ],
      ['kakao', (email) => accessOnly(kakao.signIn({ email, emailVerified: false }))],
      ['kakao', (email) => accessOnly(kakao.signIn({ email, emailValid: false }))],
    ];
    for (const [provider, credential] of untrusted) {
      const other = provider === 'kakao' ? 'apple' : 'kakao';
      const trusted = (email) => api.signIn(other, simulator[other].signIn({ email }));
      const [a, b] = [`${newSubject()}@notgmail.com`, `${newSubject()}@gmail.com.example.com`];
      await trusted(a);
      expect((await api.signIn(provider, credential(a))).isNewUser).toBe(true);
      await api.signIn(provider, credential(b));
      expect((await trusted(b)).isNewUser).toBe(true);
    }
  });

  it('spends the token of a login that joins a user', async () => {
    const api = await boot();
    await api.signIn('google', google.signIn({ email: 'j@gmail.com' }));
    const credential = apple.signIn({ email: 'j@gmail.com' });
    await api.signIn('apple', credential);
    expect(outcome(await api.login('apple', credential))).toBe('401 token_replayed');
  });

  it('trusts a Workspace address', async () => {
    const api = await boot();
    await api.signIn('apple', apple.signIn({ email: 'w@example.com' }));
    const credential = google.signIn({ email: 'w@example.com', hostedDomain: 'example.com' });
    expect((await api.signIn('google', credential)).isNewUser).toBe(false);
  });

  it('compares emails in no looser way than letter case', async () => {
    const api = await boot();
    await api.signIn('apple', apple.signIn({ email: 'k.e@gmail.com' }));
    for (const email of [
      'ke@gmail.com',
      'k.e+x@gmail.com',
      '\u212a.e@gmail.com',
      'k.é@gmail.com',
      'k.e@gmail.com ',
    ]) {
      expect([email, (await api.signIn('kakao', kakao.signIn({ email }))).isNewUser]).toEqual([
        email,
        true,
      ]);
    }
  });

  it('makes a new user when the match has that provider, or when two users match', async () => {
    const api = await boot();
    const email = 'twice@gmail.com';
    await api.signIn('apple', apple.signIn({ email }));
    expect((await api.signIn('apple', apple.signIn({ email }))).isNewUser).toBe(true);
    expect((await api.signIn('google', google.signIn({ email }))).isNewUser).toBe(true);
  });

  it('stops trusting an address that Kakao no longer vouches for', async () => {
    const api = await boot();
    const person = { subject: newSubject(), email: 'recycled@gmail.com' };
    await api.signIn('kakao', kakao.signIn(person));
    const { user } = await api.signIn(
      'kakao',
      accessOnly(kakao.signIn({ ...person, emailValid: false })),
    );
    expect(user).toMatchObject({ email: person.email, emailVerified: false });
    expect((await api.signIn('google', google.signIn({ email: person.email }))).isNewUser).toBe(
      true,
    );
  });

  it('makes one user of three providers that sign up at once', async () => {
    const api = await boot();
    const email = 'race@gmail.com';
    const credentials = ['apple', 'google', 'kakao'].map((name) => [
      name,
      simulator[name].signIn({ email }),
    ]);
    const logins = await times(3, (n) => api.signIn(...credentials[n]));
    expect(new Set(logins.map(({ user }) => user.id)).size).toBe(1);
  });

  it('makes one user of them also just after that address was deleted', async () => {
    const email = 'again@gmail.com';
    // The hook holds each round of attempts until both have found no user.
    let waiting;
    let isRacing = false;
    const meet = () =>
      waiting ? (waiting(), (waiting = undefined)) : new Promise((resolve) => (waiting = resolve));
    const api = await boot({
      hooks: { beforeLogin: async ({ user }) => void (isRacing && !user && (await meet())) },
    });
    await api.deleteMe(await api.signIn('google', google.signIn({ email })));
    isRacing = true;
    const logins = await Promise.all(
      ['apple', 'google'].map((name) => api.signIn(name, simulator[name].signIn({ email }))),
    );
    expect(logins[0].user.id).toBe(logins[1].user.id);
  });

  it('makes one user of them also at two instances that are changing their secret', async () => {
    const secrets = ['a'.repeat(32), 'b'.repeat(32)];
    let waiting;
    const meet = () => (waiting ? waiting() : new Promise((resolve) => (waiting = resolve)));
    const hooks = { beforeLogin: async () => void (await meet()) };
    const one = await boot({ hooks, secret: secrets[0], previousSecrets: [secrets[1]] });
    const other = await boot(
      { hooks, secret: secrets[1], previousSecrets: [secrets[0]] },
      { db: one.db },
    );
    const email = 'secrets@gmail.com';
    const logins = await Promise.all([
      one.signIn('apple', apple.signIn({ email })),
      other.signIn('google', google.signIn({ email })),
    ]);
    expect(logins[0].user.id).toBe(logins[1].user.id);
  });

  it('links nothing for a session that ended while the provider was asked', async () => {
    const api = await boot();
    const session = await api.signIn('apple', apple.signIn());
    const asked = simulator.calls('google.tokenInfo');
    simulator.fail('google.tokenInfo', { delayMs: 1000 });
    const link = api.link(session, 'google', accessOnly(google.signIn()));
    await eventually(() => expect(simulator.calls('google.tokenInfo')).toBe(asked + 1));
    await api.db.sql('DELETE FROM @sessions');
    expect(outcome(await link)).toBe('401 unauthenticated');
    expect(await api.db.count('identities')).toBe(1);
  });

  it('takes only strings and whole numbers for ids', async () => {
    const { auth, ...api } = await boot();
    const { user } = await api.signIn('apple', apple.signIn());
    for (const bad of [0.5, true, null, undefined, [user.id], {}]) {
      const calls = [
        () => auth.findUser(bad),
        () => auth.findUserByIdentity('apple', bad),
        () => auth.findUserByIdentity(bad, 's'),
        () => auth.link(bad, 'google', google.signIn()),
        () => auth.unlink(bad, 'apple'),
        () => auth.mergeUsers({ keep: user.id, absorb: bad }),
        () => auth.deleteUser(bad),
        () => auth.endSessions(bad),
        () => auth.refresh(bad),
      ];
      for (const call of calls)
        await expect(call()).rejects.toMatchObject({ code: 'invalid_request' });
      await expect(auth.authenticate(bad)).rejects.toMatchObject({ code: 'unauthenticated' });
    }
    expect(await auth.findUser(user.id)).toEqual(user);
  });

  it('asks for confirmation under confirm, and the same token then links', async () => {
    const api = await boot({ linking: 'confirm' });
    const session = await api.signIn('google', google.signIn({ email: 'c@gmail.com' }));
    const credential = apple.signIn({ email: 'c@gmail.com' });
    expect(outcome(await api.login('apple', credential))).toBe('409 account_exists');
    expect(providersOf((await api.link(session, 'apple', credential)).body)).toEqual([
      'google',
      'apple',
    ]);
    expect(outcome(await api.login('apple', credential))).toBe('401 token_replayed');
  });

  it('joins nobody under never', async () => {
    const api = await boot({ linking: 'never' });
    await api.signIn('google', google.signIn({ email: 'n@gmail.com' }));
    expect((await api.signIn('apple', apple.signIn({ email: 'n@gmail.com' }))).isNewUser).toBe(
      true,
    );
  });

  it('links explicitly: a repeat is harmless, and another user is refused', async () => {
    const api = await boot();
    const [a, b] = await times(2, () => api.signIn('google', google.signIn()));
    const subject = newSubject();
    const credential = apple.signIn({ subject });
    for (const body of [credential, credential, apple.signIn({ subject })]) {
      expect(providersOf((await api.link(a, 'apple', body)).body)).toEqual(['google', 'apple']);
    }
    expect(api.told('link')).toHaveLength(1);
    expect(outcome(await api.link(b, 'apple', apple.signIn({ subject })))).toBe(
      '409 identity_in_use',
    );
    expect(outcome(await api.link(a, 'apple', apple.signIn()))).toBe('409 provider_already_linked');
    expect(outcome(await api.link(b, 'apple', apple.signIn({ forged: true })))).toBe(
      '401 signature_invalid',
    );
    expect(outcome(await api.link(undefined, 'apple', apple.signIn()))).toBe('401 unauthenticated');
    expect((await api.signIn('apple', apple.signIn({ subject }))).user.id).toBe(a.user.id);

    await api.unlink(a, 'apple');
    expect(outcome(await api.link(b, 'apple', credential))).toBe('401 token_replayed');
  });

  it('gives an identity that users race for to one of them', async () => {
    const api = await boot();
    const sessions = await times(5, () => api.signIn('google', google.signIn()));
    const credential = kakao.signIn();
    const answers = await times(5, (n) => api.link(sessions[n], 'kakao', credential));
    expect(answers.map(outcome).sort()).toEqual(['200', ...Array(4).fill('409 identity_in_use')]);
  });

  it('ends the other sessions that an unlinked identity opened', async () => {
    const api = await boot();
    const person = { subject: newSubject(), email: 'u@gmail.com' };
    const [caller, other] = await times(2, () => api.signIn('google', google.signIn(person)));
    const viaApple = await api.signIn('apple', apple.signIn({ email: person.email }));
    await api.me(other);
    expect(providersOf((await api.unlink(caller, 'google')).body)).toEqual(['apple']);
    expect(
      (await Promise.all([caller, other, viaApple].map(api.me))).map(({ status }) => status),
    ).toEqual([200, 401, 200]);
    expect(api.told('unlink')).toMatchObject([{ provider: 'google', subject: person.subject }]);
    expect(outcome(await api.unlink(caller, 'google'))).toBe('404 not_found');
    expect(outcome(await api.unlink(caller, 'apple'))).toBe('409 last_identity');
  });

  it('keeps one identity when both are unlinked at once', async () => {
    const api = await boot();
    const session = await api.signIn('google', google.signIn());
    await api.link(session, 'apple', apple.signIn());
    const answers = await Promise.all(['apple', 'google'].map((name) => api.unlink(session, name)));
    expect(answers.map(outcome).sort()).toEqual(['200', '409 last_identity']);
  });

  it('merges two users into one', async () => {
    const api = await boot();
    const subject = newSubject();
    const absorbed = await api.signIn('kakao', kakao.signIn({ subject, nickname: 'Nickname' }));
    const kept = await api.signIn('apple', apple.signIn({ email: 'kept@example.com' }));
    await api.me(absorbed);
    const user = await api.auth.mergeUsers({ keep: kept.user.id, absorb: absorbed.user.id });
    expect(user).toMatchObject({ id: kept.user.id, email: 'kept@example.com', name: 'Nickname' });
    expect(outcome(await api.call('GET', '/sessions', absorbed))).toBe('401 unauthenticated');
    expect(await api.auth.findUser(absorbed.user.id)).toBeNull();
    expect(await api.auth.findUserByIdentity('kakao', subject)).toEqual(user);
    expect(api.told('merge')).toEqual([
      { id: expect.any(String), type: 'merge', user, mergedUserId: absorbed.user.id },
    ]);
    expect(kakao.isLinked(subject)).toBe(true);
  });

  it("keeps the order of an absorbed user's identities, and so their email", async () => {
    const api = await boot();
    const session = await api.signIn('google', google.signIn({ email: 'first@gmail.com' }));
    await api.link(session, 'apple', apple.signIn({ email: 'second@gmail.com' }));
    await api.auth.startSession({ userId: 'kept', method: 'password' });
    const user = await api.auth.mergeUsers({ keep: 'kept', absorb: session.user.id });
    expect([user.email, ...providersOf(user)]).toEqual(['first@gmail.com', 'google', 'apple']);
  });

  it('refuses a merge that would lose an identity, and changes nothing', async () => {
    const api = await boot();
    const [a, b] = (await times(2, () => api.signIn('google', google.signIn()))).map(
      ({ user }) => user.id,
    );
    const refusals = {
      [b]: 'provider_already_linked',
      [a]: 'invalid_request',
      nobody: 'not_found',
    };
    for (const [absorb, code] of Object.entries(refusals)) {
      await expect(api.auth.mergeUsers({ keep: a, absorb })).rejects.toMatchObject({ code });
    }
    expect(await api.db.count('users')).toBe(2);
  });

  it('answers 401 to a link by a user whom another instance has just deleted', async () => {
    const api = await boot();
    const other = await boot({}, { db: api.db });
    const session = await api.signIn('apple', simulator.apple.signIn());
    expect(outcome(await api.me(session))).toBe('200');
    await other.auth.deleteUser(session.user.id);
    expect(outcome(await api.link(session, 'google', simulator.google.signIn()))).toBe(
      '401 unauthenticated',
    );
  });
});
