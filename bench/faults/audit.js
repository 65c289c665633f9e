const STRAYS = {
  'a user without an identity': `users u WHERE NOT EXISTS (SELECT FROM apple_auth_identities WHERE user_id = u.id)`,
  'an identity without a user': `identities WHERE user_id NOT IN (SELECT id FROM apple_auth_users)`,
  'a session without a user': `sessions WHERE user_id NOT IN (SELECT id FROM apple_auth_users)`,
  'a person with two users': `identities GROUP BY subject HAVING COUNT(DISTINCT user_id) > 1`,
  'a revocation that is still queued': 'revocations',
};

/** Compares what the clients were told with what the servers, tables and providers now hold. */
export async function audit({ people, instances, database, simulator }) {
  const violations = [];
  for (const [what, from] of Object.entries(STRAYS)) {
    if ((await database.sql(`SELECT 1 FROM apple_auth_${from}`)).length > 0)
      violations.push(`There is ${what}`);
  }
  const users = new Set(
    (await database.sql('SELECT id FROM apple_auth_users')).map(({ id }) => id),
  );
  const isGranted = {
    apple: (subject) => simulator.apple.hasConsent(subject),
    kakao: (subject) => simulator.kakao.isLinked(subject),
  };

  async function check({ subject, userId, sessions, isLinked, deletion, revocable }, place) {
    const fail = (what) => violations.push(`${subject}: ${what}`);
    // A deletion without an answer may have happened or not, but not by halves.
    const isGone = deletion === 'answered' || (deletion === 'unanswered' && !users.has(userId));
    if (isGone && users.has(userId)) fail('a deleted user is still stored');
    for (const provider of isGone ? revocable : []) {
      if (isGranted[provider](subject)) fail(`${provider} was not revoked`);
    }
    const server = instances[place % instances.length];
    for (const session of sessions) {
      const me = await server.call('GET', '/auth/me', { session });
      const refresh = await server.call('POST', '/auth/refresh', {
        json: { refreshToken: session.refreshToken },
      });
      const expected = isGone ? 401 : 200;
      if (me.status !== expected || refresh.status !== expected) {
        fail(`a session gave ${me.status} and ${refresh.status}, not ${expected}`);
      } else if (
        !isGone &&
        (me.body.id !== userId || (isLinked && me.body.identities.length !== 2))
      ) {
        fail('a session shows another user, or lacks an answered link');
      }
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
