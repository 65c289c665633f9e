import type { StoredAccount } from '../storage/records.js';
import type { Effect } from './batch.js';
import { type EarlierRows, Mark } from './earlier-rows.js';
import type { Intake } from './intake.js';
import { PackedList } from './packed-list.js';
import { shown } from './refusal.js';
import { MOST_UNREAD, type Row } from './row.js';
import type { ImportCounts, ImportFinding } from './types.js';

export type FindingKind = 'refused' | 'withoutWayIn' | 'notes';

/** Hears of a run as it goes, so that a long report need not be held in memory. */
export interface Listener {
  finding(kind: FindingKind, finding: ImportFinding): void | Promise<void>;
  progress?(counts: ImportCounts): void;
}

/** Turns what became of each row into counts and findings. */
export class Tally {
  readonly counts: ImportCounts = {
    rows: 0,
    created: 0,
    updated: 0,
    unchanged: 0,
    suspended: 0,
    identities: {},
  };
  /** A later row may yet bring these users a way in. */
  private readonly waiting = new PackedList<ImportFinding>();
  private hasToldOfMethods = false;
  private readonly unread = new Set<string>();

  constructor(
    private readonly earlier: EarlierRows,
    private readonly providers: readonly string[],
    private readonly listener: Listener,
  ) {}

  async refused({ label, isSuspended }: Intake, cause: string): Promise<void> {
    this.counts.rows++;
    const reason = isSuspended
      ? `${cause} The row's suspension was not stored, unless a note says so.`
      : cause;
    await this.listener.finding('refused', { ...label, reason });
  }

  async imported(row: Row, effect: Effect): Promise<void> {
    const { line, id: userId } = row;
    const email = row.email ?? row.identities[0]?.email ?? null;
    const ways = this.waysOf(row, effect.account);
    const before = this.count(userId, effect, ways);
    for (const reason of [...row.notes, ...this.notesOn(row, email, effect, before)]) {
      await this.listener.finding('notes', { line, userId, email, reason });
    }
    const isWaiting = before & Mark.seen && isShutOut(before);
    if (isWaiting || !isShutOut(before | ways)) return;
    this.waiting.push({ line, userId, email, reason: whyShutOut(effect.account, row) });
  }

  async banned({ line, id: userId }: Row): Promise<void> {
    if (this.earlier.mark(userId, Mark.suspended) & Mark.suspended) return;
    this.counts.suspended++;
    const reason =
      'The row was refused, but another imported its user, who is suspended as it says.';
    await this.listener.finding('notes', { line, userId, email: null, reason });
  }

  /** Tells of everyone to whom no row brought a way in. */
  async finish(): Promise<void> {
    for (const finding of this.waiting) {
      if (isShutOut(this.earlier.marksOf(finding.userId ?? ''))) {
        await this.listener.finding('withoutWayIn', finding);
      }
    }
  }

  private *notesOn(
    row: Row,
    email: string | null,
    effect: Effect,
    before: number,
  ): Generator<string> {
    const existed = !effect.creates && !(before & Mark.created);
    if (existed && effect.suspends && !(before & Mark.suspended)) {
      yield 'The user exists. The import suspends them, and ends their sessions.';
    }
    for (const { provider } of effect.adds) {
      // If the id is somebody else's here, or the user has unlinked this login, it must be seen.
      if (existed) yield `The user exists. The import adds this ${provider} id as a way in.`;
      if (!this.providers.includes(provider)) {
        yield `No provider is named ${shown(provider)}. The id is stored for when there is one.`;
      }
    }
    if (email !== null && this.earlier.sharesEmail(row.id, email)) {
      yield 'An earlier user has the same email. The two stay apart.';
    }
    if (effect.losesMethod && !this.hasToldOfMethods) {
      this.hasToldOfMethods = true;
      yield (
        'This AuthStore cannot record a password or its like, here or in later rows, so ' +
        'deleteOrphanedUsers could erase these users. Store and return StoredAccount.methods, ' +
        'set keepsStanding to true, and import again.'
      );
    }
    for (const field of row.unread) {
      if (this.unread.has(field) || this.unread.size === MOST_UNREAD) continue;
      const more = this.unread.add(field).size === MOST_UNREAD ? ' No more are named.' : '';
      yield `The field ${shown(field)} is not read, here or in later rows.${more}`;
    }
  }

  /** Counts each user once, however many rows they have. Returns the marks that they had. */
  private count(userId: string, effect: Effect, ways: number): number {
    const { creates, adds, addsMethod, suspends } = effect;
    const { counts } = this;
    const change = creates
      ? Mark.created
      : adds.length > 0 || addsMethod || suspends
        ? Mark.updated
        : 0;
    const standing = (suspends ? Mark.suspended : 0) | ways;
    const before = this.earlier.mark(userId, Mark.seen | change | standing);
    const column = (marks: number): 'created' | 'updated' | 'unchanged' =>
      marks & Mark.created ? 'created' : marks & Mark.updated ? 'updated' : 'unchanged';
    if (before & Mark.seen) counts[column(before)]--;
    counts[column(before | change)]++;
    counts.rows++;
    if (suspends && !(before & Mark.suspended)) counts.suspended++;
    for (const { provider } of adds) {
      const soFar = Object.hasOwn(counts.identities, provider) ? counts.identities[provider] : 0;
      counts.identities[provider] = (soFar ?? 0) + 1;
    }
    return before;
  }

  private waysOf(row: Row, { identities, methods = [] }: StoredAccount): number {
    const hasProvider = identities.some(({ provider }) => this.providers.includes(provider));
    return (
      (hasProvider ? Mark.hasProvider : 0) |
      (methods.length > 0 ? Mark.hasMethod : 0) |
      (row.methods.length > 0 ? Mark.rowHadMethod : 0)
    );
  }
}

/**
 * A method that the rows name keeps its user from being erased, but signs nobody in: no password
 * comes along. One that they do not name was recorded by `startSession`, so the app does serve it.
 */
function isShutOut(marks: number): boolean {
  if (marks & Mark.hasProvider) return false;
  return (marks & Mark.rowHadMethod) !== 0 || (marks & Mark.hasMethod) === 0;
}

function whyShutOut({ identities }: StoredAccount, { hint, methods }: Row): string {
  if (identities.length > 0) {
    const names = identities.map(({ provider }) => shown(provider)).join(' or ');
    return `The user can sign in only if the app has a provider named ${names}.`;
  }
  const only =
    methods.length > 0 ? `, only ${methods.join(' and ')}, which your app must check` : '';
  return (
    hint ?? `The user has no provider's id${only}. Let them in with startSession or existingUserId.`
  );
}
