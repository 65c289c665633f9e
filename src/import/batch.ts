import type { Changes } from '../changes/changes.js';
import { Conflict } from '../storage/conflicts.js';
import type { Provider } from '../core/verified-identity.js';
import type { AuthStore } from '../storage/auth-store.js';
import type { StoredAccount } from '../storage/records.js';
import {
  newAccount,
  showsPastSuspension,
  suspended,
  withImported,
  withMethods,
  withMissingNames,
} from './account-for.js';
import { Mark } from './earlier-rows.js';
import { Refusal, shown } from './refusal.js';
import type { Row, RowIdentity } from './row.js';

export type ImportStore = Pick<
  AuthStore,
  'findAccount' | 'findAccountByIdentity' | 'commit' | 'createAccounts' | 'keepsStanding'
>;

/** What a row changes. */
export interface Effect {
  creates: boolean;
  adds: RowIdentity[];
  addsMethod: boolean;
  /** The row has a method, and the store cannot hold one. */
  losesMethod: boolean;
  suspends: boolean;
  /** The user, with this row in. */
  account: StoredAccount;
}

/** More would make a live server's logins wait for a connection. */
const WRITES_AT_ONCE = 8;

const keyOf = ({ provider, subject }: RowIdentity): string => `${provider} ${subject}`;

/** Reads what some rows touch, works them in one by one, and writes each user once. */
export class Batch {
  private readonly drafts = new Map<string, StoredAccount>();
  private readonly now = Date.now();

  private constructor(
    private readonly store: ImportStore,
    private readonly stored: Map<string, StoredAccount | null>,
    private readonly owners: Map<string, string | undefined>,
  ) {}

  /** All reads start in one turn, so that a store can serve them together. */
  static async read(store: ImportStore, rows: Row[]): Promise<Batch> {
    const ids = [...new Set(rows.map(({ id }) => id))];
    const identities = rows.flatMap((row) => row.identities);
    const [accounts, owners] = await Promise.all([
      Promise.all(ids.map((id) => store.findAccount(id))),
      Promise.all(
        identities.map((i) => store.findAccountByIdentity(i.provider as Provider, i.subject)),
      ),
    ]);
    return new Batch(
      store,
      new Map(ids.map((id, at) => [id, accounts[at] ?? null])),
      new Map(identities.map((identity, at) => [keyOf(identity), owners[at]?.id])),
    );
  }

  /** Throws a `Refusal` when the row is at odds with what is stored. */
  check(row: Row, marks: number): void {
    const account = this.stored.get(row.id);
    if (account && account.id !== row.id) {
      throw new Refusal(
        `The store takes this id for that of the user ${shown(account.id)}. Make its ids exact.`,
      );
    }
    for (const identity of row.identities) {
      const { provider, subject } = identity;
      const owner = this.owners.get(keyOf(identity));
      if (owner !== undefined && owner !== row.id) {
        throw new Refusal(
          `The ${provider} id ${shown(subject)} already belongs to the user ${shown(owner)}. If ` +
            'that is the same person, import this user without it, and join the two with mergeUsers.',
        );
      }
      if (account?.identities.some((own) => own.provider === provider && own.subject !== subject)) {
        throw new Refusal(
          `The user already has another ${provider} id, and nothing is overwritten. Remove the ` +
            'row, or unlink that identity first.',
        );
      }
    }
    if (row.suspended) this.checkSuspension(row, marks);
  }

  apply(row: Row, marks: number): Effect {
    const stored = this.stored.get(row.id);
    let account = this.drafts.get(row.id) ?? stored ?? newAccount(row, this.now);
    const { identities } = account;
    const adds = row.identities.filter((i) => !identities.some((o) => o.provider === i.provider));
    // A user's name may come on a later row. A row that was imported before changes nothing.
    if (!stored || marks & Mark.created || adds.length > 0)
      account = withMissingNames(account, row);
    for (const identity of adds) account = withImported(account, identity, this.now);
    const known = account.methods ?? [];
    const methods = row.methods.filter((method) => !known.includes(method));
    const addsMethod = methods.length > 0 && this.store.keepsStanding === true;
    const losesMethod = methods.length > 0 && !addsMethod;
    if (addsMethod) account = withMethods(account, methods);
    const suspends = row.suspended && account.suspendedAt === undefined;
    if (suspends) account = suspended(account, this.now);
    if (account !== stored) this.drafts.set(row.id, account);
    return { creates: !stored, adds, addsMethod, losesMethod, suspends, account };
  }

  /** Returns the users for whom another write came first. Nothing of theirs was written. */
  async write(changes: Changes): Promise<Set<string>> {
    const drafts = [...this.drafts.values()];
    const fresh = drafts.filter(({ id }) => !this.stored.get(id));
    const areMade = fresh.length > 0 && (await this.store.createAccounts?.(fresh)) === 'committed';
    const rest = areMade ? drafts.filter(({ id }) => this.stored.get(id)) : drafts;
    const lost = new Set<string>();
    while (rest.length > 0) {
      // A failure must not end the run while other writes are still under way.
      const writes = await Promise.allSettled(
        rest.splice(0, WRITES_AT_ONCE).map(async (account) => {
          if (!(await this.writeOne(account, changes))) lost.add(account.id);
        }),
      );
      for (const write of writes) if (write.status === 'rejected') throw write.reason;
    }
    return lost;
  }

  private async writeOne(after: StoredAccount, changes: Changes): Promise<boolean> {
    try {
      await changes.commit({ before: this.stored.get(after.id) ?? null, after });
      return true;
    } catch (error) {
      if (error instanceof Conflict) return false;
      throw error;
    }
  }

  private checkSuspension(row: Row, marks: number): void {
    if (this.store.keepsStanding !== true) {
      throw new Refusal(
        'The user is suspended, and this AuthStore cannot hold that. Store and return ' +
          'StoredAccount.suspendedAt, and set keepsStanding to true.',
      );
    }
    const account = this.stored.get(row.id);
    if (!account || account.suspendedAt !== undefined) return;
    const isTouched = (marks & (Mark.created | Mark.rowHadIdentity)) !== 0;
    // Without an identity, an earlier suspension leaves no trace to go by.
    const isUntraceable = !isTouched && account.identities.length + row.identities.length === 0;
    if (isUntraceable || showsPastSuspension(account)) {
      throw new Refusal(
        'The user is active here, and may have been resumed since an earlier import. Call ' +
          'suspendUser if the suspension still holds, and otherwise take it out of the row.',
      );
    }
  }
}
