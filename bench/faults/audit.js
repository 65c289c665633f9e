const STRAYS = {
  'a user without an identity who is no guest': `users u WHERE guest_until IS NULL
    AND NOT EXISTS (SELECT 1 FROM apple_auth_identities WHERE user_id = u.id)`,
  'an identity without a user': `identities WHERE user_id NOT IN (SELECT id FROM apple_auth_users)`,
  'a session without a user': `sessions WHERE user_id NOT IN (SELECT id FROM apple_auth_users)`,
  'a suspended user with a session': `sessions
    WHERE user_id IN (SELECT id FROM apple_auth_users WHERE suspended_at IS NOT NULL)`,
  'a person with two users': `identities GROUP BY subject HAVING COUNT(DISTINCT user_id) > 1`,
  'a revocation that is still queued': 'revocations',
  'a code that is still queued': 'exchanges',
  'another job that is still queued': "jobs WHERE kind <> 'parcel'",
};

/** Compares what the clients were told with what the servers, tables and providers now hold. */
export async function audit(traffic, database, codes) {
  const { people, instances, simulator } = traffic;
  const violations = [];
  for (const [what, from] of Object.entries(STRAYS)) {
    if ((await database.sql(`SELECT 1 FROM apple_auth_${from}`)).length > 0)
      violations.push(`There is ${what}`);
  }
  const setOf = async (sql) => new Set((await database.sql(sql)).map(({ id }) => String(id)));
  const users = await setOf('SELECT id FROM apple_auth_users');
  const granted = await setOf(
    "SELECT subject AS id FROM apple_auth_identities WHERE provider = 'apple' AND sealed_grant IS NOT NULL",
  );

  function checkGrants({ subject, isLinked, codes: answered }, isGone, fail) {
    if (answered.some((code) => !codes.exchangedAt.has(code))) fail('a code was never exchanged');
    if (isGone && isLinked && simulator.kakao.isLinked(subject)) fail('Kakao was not unlinked');
    const isSettled = isGone ? !simulator.apple.hasConsent(subject) : granted.has(subject);
    if (isSettled || answered.length === 0) return;
    if (answered.every((code) => codes.diedWithInstance(code)))
      traffic.count('grant lost in a kill');
    else fail(`Apple's grant is not ${isGone ? 'revoked' : 'held'}`);
  }

  async function check(person, place) {
    const { subject, userId, sessions, isLinked, isSuspended, deletion, guest } = person;
    const fail = (what) => violations.push(`${subject}: ${what}`);
    // A deletion without an answer may have happened or not, but not by halves.
    const isGone = deletion === 'answered' || (deletion === 'unanswered' && !users.has(userId));
    if (isGone && users.has(userId)) fail('a deleted user is still stored');
    checkGrants(person, isGone, fail);

    const server = instances[place % instances.length];
    const expected = isGone || isSuspended ? 401 : 200;
    for (const session of sessions) {
      const me = await server.call('GET', '/auth/me', { session });
      const refresh = await server.call('POST', '/auth/refresh', {
        json: { refreshToken: session.refreshToken },
      });
      if (me.status !== expected || refresh.status !== expected) {
        fail(`a session gave ${me.status} and ${refresh.status}, not ${expected}`);
      } else if (
        expected === 200 &&
        (me.body.id !== userId || (isLinked && me.body.identities.length !== 2))
      ) {
        fail('a session shows another user, or lacks an answered link');
      }
    }
    if (guest && sessions.length > 0) {
      const { status } = await server.call('GET', '/auth/me', { session: guest });
      if (status !== 401) fail("the guest's session outlived the sign-up");
    }
    if (isSuspended) {
      const json = simulator.apple.signIn({ subject });
      const { status } = await server.call('POST', '/auth/apple/login', { json });
      if (status !== 403) fail(`a suspended user's login gave ${status}`);
    }
  }
  const queue = people.entries();
  await Promise.all(
    Array.from({ length: 8 }, async () => {
      for (const [place, person] of queue) await check(person, place);
    }),
  );
  return violations;
}
