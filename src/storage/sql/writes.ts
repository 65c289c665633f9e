import type {
  GrantChange,
  SessionRule,
  SingleUse,
  StoreChange,
  StoredAccount,
  StoredCutoff,
  StoredExchange,
  StoredIdentity,
  StoredJob,
  StoredRevocation,
  StoredSession,
} from '../records.js';
import type { JobRow } from './tables.js';

export type OwnedIdentity = StoredIdentity & { userId: string };
type Login = Pick<OwnedIdentity, 'userId' | 'provider' | 'subject' | 'lastLoginAt'>;
export type Lease = Pick<JobRow, 'id' | 'attempts' | 'dueAt'>;

/** Each thing that a write can do to a row, and what it needs for that. `steps.ts` has the SQL. */
export interface Operations {
  spend: SingleUse;
  addCutoff: StoredCutoff;
  replaceCutoff: StoredCutoff;

  addUser: StoredAccount;
  replaceUser: StoredAccount;
  suspendUser: StoredAccount;
  /** These three add 1 to the version. */
  holdVersion: Pick<StoredAccount, 'id' | 'version'>;
  holdUnsuspended: { id: string };
  holdUser: { id: string };

  clearIdentities: string;
  addIdentity: OwnedIdentity;
  /** Needs the identity as it was read: no event has outdated its tokens since. */
  noteCheckedLogin: OwnedIdentity;
  noteLogin: Login;
  replaceGrant: GrantChange;

  holdSession: { id: string };
  endSessionsOf: SessionRule;
  endSession: string;
  addSession: StoredSession;
  rotateSession: StoredSession & { from: number };
  confirmSession: Pick<StoredSession, 'id' | 'confirmedAt'>;

  removeUser: string;

  addRevocation: StoredRevocation;
  addExchange: StoredExchange;
  addJob: StoredJob;
  leaseRevocation: Lease;
  leaseExchange: Lease;
  leaseJob: Lease;
  moveRevocation: Pick<JobRow, 'id' | 'dueAt'>;
  moveExchange: Pick<JobRow, 'id' | 'dueAt'>;
  moveJob: Pick<JobRow, 'id' | 'dueAt'>;
  removeRevocation: string;
  removeExchange: string;
  removeJob: string;
}

/** One atomic write. Several become one transaction by joining their lists. */
export type Write = { [Name in keyof Operations]?: Operations[Name][] | undefined };

/** It relies on no foreign key: some databases have none. */
export function writeOf(change: StoreChange): Write {
  const { remove, create, update, onlyLogin, onlySuspension, cutoffs, endSessionsOf = [] } = change;
  const replaced = onlyLogin || onlySuspension ? undefined : update;
  const whole = [...some(create), ...some(replaced)];
  return {
    spend: change.spend,
    addCutoff: cutoffs?.filter(({ version }) => version === 1),
    replaceCutoff: cutoffs?.filter(({ version }) => version > 1),
    addUser: some(create),
    replaceUser: some(replaced),
    suspendUser: some(onlySuspension ? update : undefined),
    holdVersion: some(remove),
    holdUnsuspended: some(onlyLogin && update),
    clearIdentities: [...some(remove?.id), ...some(replaced?.id)],
    addIdentity: whole.flatMap(identitiesOf),
    noteCheckedLogin: some(onlyLogin && update && { ...onlyLogin, userId: update.id }),
    holdSession: some(change.askedBy).map((id) => ({ id })),
    endSessionsOf: [...some(remove && { userId: remove.id }), ...endSessionsOf],
    endSession: change.endSessions,
    addSession: some(change.openSession),
    removeUser: some(remove?.id),
    addRevocation: change.enqueue,
    addExchange: some(change.exchange),
    addJob: change.jobs,
  };
}

export function identitiesOf({ id, identities }: StoredAccount): OwnedIdentity[] {
  return identities.map((identity) => ({ ...identity, userId: id }));
}

export function some<T>(item: T | undefined): T[] {
  return item === undefined ? [] : [item];
}
