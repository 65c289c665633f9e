import type { SingleUse, StoreChange, StoredAccount, StoredSession } from '../records.js';
import type { Step } from './database.js';
import type { Tables } from './tables.js';

// Every transaction locks the user's row before that user's identities and sessions.

export function changeSteps(tables: Tables, change: StoreChange): Step[] {
  const { users, identities, sessions, revocations } = tables;
  const { remove, create, update, openSession } = change;
  const insertIdentities = (account: StoredAccount): Step[] =>
    account.identities.map((identity) => identities.insert({ ...identity, userId: account.id }));

  const steps = spendSteps(tables, change.spend ?? []);
  if (remove) {
    steps.push({
      sql: `DELETE FROM ${users.name} WHERE id = ? AND version = ?`,
      values: [remove.id, remove.version],
      mustMatch: true,
    });
  }
  if (create) steps.push(users.insert(create), ...insertIdentities(create));
  if (update) {
    steps.push(
      {
        sql: `UPDATE ${users.name} SET version = version + 1, name = ?, given_name = ?, family_name = ?
              WHERE id = ? AND version = ?`,
        values: [update.name, update.givenName, update.familyName, update.id, update.version],
        mustMatch: true,
      },
      { sql: `DELETE FROM ${identities.name} WHERE user_id = ?`, values: [update.id] },
      ...insertIdentities(update),
    );
  }
  for (const id of change.endSessions ?? []) {
    steps.push({ sql: `DELETE FROM ${sessions.name} WHERE id = ?`, values: [id] });
  }
  if (openSession) steps.push(sessions.insert(openSession));
  for (const job of change.enqueue ?? []) steps.push(revocations.insert(job));
  return steps;
}

export function loginSteps(
  tables: Tables,
  subject: string,
  session: StoredSession,
  spend: SingleUse[],
): Step[] {
  const { users, identities, sessions } = tables;
  return [
    ...spendSteps(tables, spend),
    {
      sql: `UPDATE ${users.name} SET version = version + 1 WHERE id = ?`,
      values: [session.userId],
      mustMatch: true,
    },
    {
      sql: `UPDATE ${identities.name} SET last_login_at = ?
            WHERE provider = ? AND subject = ? AND user_id = ?`,
      values: [session.createdAt, session.provider, subject, session.userId],
      mustMatch: true,
    },
    sessions.insert(session),
  ];
}

function spendSteps({ spent }: Tables, keys: SingleUse[]): Step[] {
  return keys.map((key) => ({ ...spent.insert(key), spends: true }));
}
