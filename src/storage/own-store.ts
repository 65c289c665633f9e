import { can } from './abilities.js';
import type { AuthStore } from './auth-store.js';
import type { CommitResult, SessionRule, StoreChange, StoredSession } from './records.js';

/** Commits a change in the terms that `AuthStore` publishes, which are all that an app's store knows. */
export async function commitToOwnStore(
  store: AuthStore,
  whole: StoreChange,
): Promise<CommitResult> {
  const { endSessionsOf = [], onlyLogin, hasOldToken, askedBy, ...change } = whole;
  // It cannot be checked in the write. But the last check may have been before a slow hook.
  if (askedBy && !(await store.findSession(askedBy))) return 'conflict';
  delete change.onlySuspension;
  if (change.openSession && !can(store, ['findCutoff'])) {
    change.openSession = { ...change.openSession };
    delete change.openSession.vouchedAt;
  }
  const { openSession, spend = [], exchange, jobs, enqueue, cutoffs } = change;
  // `recordLogin` would not notice a provider's event that came meanwhile. The version does.
  const needsCommit =
    hasOldToken === true || endSessionsOf.length > 0 || (jobs ?? enqueue ?? cutoffs);
  if (onlyLogin && openSession && !needsCommit) {
    return store.recordLogin(onlyLogin.subject, openSession, spend, exchange);
  }
  // Listed after the account was read: a session that opens later changes its version.
  for (const rule of endSessionsOf) {
    change.endSessions = [...(change.endSessions ?? []), ...(await idsUnder(store, rule))];
  }
  return store.commit(change);
}

async function idsUnder(store: AuthStore, rule: SessionRule): Promise<string[]> {
  if (rule.id !== undefined) return [rule.id];
  const { exceptId, provider, until = Infinity, sparing = 0 } = rule;
  const sessions = await store.listSessions(rule.userId);
  const spared = sessions
    .filter(({ expiresAt }) => expiresAt > Date.now())
    .sort((a, b) => b.lastUsedAt - a.lastUsedAt)
    .slice(0, sparing);
  const isMeant = (session: StoredSession): boolean =>
    session.id !== exceptId &&
    session.provider === (provider ?? session.provider) &&
    (session.vouchedAt ?? session.createdAt) <= until &&
    !spared.includes(session);
  return sessions.filter(isMeant).map(({ id }) => id);
}
