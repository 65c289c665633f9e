/** What the hooks heard, against what the tables show to have been committed. */
export async function auditEvents(events, traffic, database) {
  const violations = [];
  const setOf = async (sql) => new Set((await database.sql(sql)).map(({ id }) => String(id)));
  const users = await setOf('SELECT id FROM apple_auth_users');
  const suspended = await setOf('SELECT id FROM apple_auth_users WHERE suspended_at IS NOT NULL');
  const identities = await setOf(
    "SELECT CONCAT(provider, ' ', subject) AS id FROM apple_auth_identities",
  );

  const firstTellings = new Map();
  for (const event of events) {
    const first = firstTellings.get(event.id);
    traffic.count(first ? 'event told again' : `event ${event.type}`);
    if (!first) firstTellings.set(event.id, event);
    else if (JSON.stringify(first) !== JSON.stringify(event))
      violations.push(`Two events have the id ${event.id}`);
  }
  const bySubject = new Map(traffic.people.map(({ subject }) => [subject, []]));
  for (const event of firstTellings.values()) {
    if (event.type === 'exchangeAbandoned') continue;
    const told = bySubject.get(event.user?.identities[0]?.subject);
    if (told) told.push(event);
    else violations.push(`A ${event.type} event was told about nobody`);
  }

  for (const { subject, userId, deletion, isLinked } of traffic.people) {
    const told = bySubject.get(subject);
    const isGone = deletion !== undefined && !users.has(userId);
    // A deleted user's rows cannot show a link whose answer was lost, but their last event does.
    const hadKakao = isGone && (isLinked || told.at(-1)?.user.identities.length === 2);
    const committed = [
      (isGone || identities.has(`apple ${subject}`)) && 'apple',
      (hadKakao || identities.has(`kakao ${subject}`)) && 'kakao',
      suspended.has(userId) && 'suspend',
      isGone && 'delete',
    ].filter(Boolean);
    const heard = told.map(({ type, identity }) => identity?.provider ?? type);
    if (heard.join() !== committed.join())
      violations.push(`${subject}: [${committed}] was committed, and [${heard}] was told`);
  }
  return violations;
}
