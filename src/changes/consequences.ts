import type {
  SessionRule,
  StoreChange,
  StoredAccount,
  StoredIdentity,
} from '../storage/records.js';
import { GUEST, hasWayIn, isGuest } from '../storage/user-view.js';
import { identityOf } from './account-changes.js';
import type { Change } from './change.js';
import { ANY_WAY_IN, legacyKey } from './cutoffs.js';

// What follows from a change, whoever makes it. Every write to an account passes here.

/** A reason for which a change of an account ends its sessions, and which of them. */
type Reason = (
  before: StoredAccount | null,
  after: StoredAccount,
) => Omit<SessionRule, 'userId'> | false;

const REASONS: Reason[] = [
  // Somebody else may have planted a guest, and would then hold the person's account.
  (before, after) =>
    before?.guestUntil !== undefined && after.guestUntil === undefined && { provider: GUEST },
  // Also when a suspension is lifted: nothing from before it may come back.
  (before, after) =>
    (before?.suspendedAt === undefined) !== (after.suspendedAt === undefined) && {},
];

export function storeChangeOf(change: Change): StoreChange {
  const { before = null, remove, spend, openSession, endSessions = [], cutoffs } = change;
  const write: StoreChange = {};
  const endings = [...endSessions];
  if (spend) write.spend = spend;
  if (remove) write.remove = remove;
  if (change.askedBy) write.askedBy = change.askedBy;
  if (change.after) {
    // Somebody who has a way in is no guest, and must not be swept away as an idle one.
    const isUpgrade = change.after.guestUntil !== undefined && hasWayIn(change.after);
    const after = isUpgrade ? { ...change.after, guestUntil: undefined } : change.after;
    write[before ? 'update' : 'create'] = after;
    for (const reason of REASONS) {
      const which = reason(before, after);
      if (which) endings.push({ ...which, userId: after.id });
    }
    const login =
      before && openSession && !remove && loginAlone(before, after, openSession.provider);
    if (login) Object.assign(write, { onlyLogin: login, hasOldToken: change.hasOldToken });
    const suspends = before && before.suspendedAt === undefined && after.suspendedAt !== undefined;
    if (suspends && differsOnlyIn('suspendedAt', before, after)) write.onlySuspension = true;
  }
  if (endings.length > 0) write.endSessionsOf = endings;
  if (openSession) write.openSession = openSession;
  if (cutoffs?.length) write.cutoffs = cutoffs;
  return write;
}

/** Whatever ends a user's sessions also ends the tokens of the app's old login that would open one. */
export function legacyCutoffsOf(change: Change, write: StoreChange): Map<string, number> {
  const { remove } = change;
  const gone: SessionRule[] = remove && !isGuest(remove) ? [{ userId: remove.id }] : [];
  const rules = [...gone, ...(write.endSessionsOf ?? [])].filter(
    ({ id, sparing, provider }) => id === undefined && sparing === undefined && provider !== GUEST,
  );
  const now = Date.now();
  return new Map(
    rules.flatMap(({ userId, provider, until = now }) =>
      (provider ? [provider, ANY_WAY_IN] : ['']).map((part) => [
        legacyKey(userId, part),
        Math.min(until, now),
      ]),
    ),
  );
}

/** The identity that signed in, if nothing changed but the time of that. */
function loginAlone(
  before: StoredAccount,
  after: StoredAccount,
  provider: StoredIdentity['provider'],
): StoredIdentity | undefined {
  const [was, is] = [identityOf(before, provider), identityOf(after, provider)];
  const areOthersSame = after.identities.every(
    (one) => one === is || before.identities.includes(one),
  );
  const isSame =
    was !== undefined &&
    is !== undefined &&
    areOthersSame &&
    before.identities.length === after.identities.length &&
    differsOnlyIn('lastLoginAt', was, is) &&
    differsOnlyIn('identities', before, after);
  return isSame ? is : undefined;
}

function differsOnlyIn<T extends object>(except: keyof T, a: T, b: T): boolean {
  for (const field in b) if (field !== except && a[field] !== b[field]) return false;
  return true;
}
