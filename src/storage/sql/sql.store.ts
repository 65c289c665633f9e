import type { Provider } from '../../core/verified-identity.js';
import { AuthStore } from '../auth-store.js';
import type {
  CommitResult,
  GrantChange,
  SingleUse,
  StoreChange,
  StoredAccount,
  StoredCutoff,
  StoredExchange,
  StoredJob,
  StoredRevocation,
  StoredSession,
} from '../records.js';
import { listingBulk } from './bulk.js';
import type { Database, Value } from './database.js';
import { POSTGRES_BULK } from './postgres/postgres-bulk.js';
import { SharedWrites } from './shared-writes.js';
import { SqlReads } from './sql-reads.js';
import { stepMaker } from './steps.js';
import { type JobRow, Tables } from './tables.js';
import { identitiesOf, some, type Write, writeOf } from './writes.js';

const PURGE_BATCH = 1000;
const MOST_COUNTED = 100_000;
const DUE = 'due_at <= ? ORDER BY due_at';

/** The store on SQLite, PostgreSQL and MySQL. */
export class SqlStore extends AuthStore {
  override readonly keepsStanding = true;
  override readonly keepsRenames = true;
  private readonly tables: Tables;
  private readonly reads: SqlReads;
  private readonly writes: SharedWrites;
  private readonly accounts;
  private readonly records;

  constructor(
    private readonly database: Database,
    tablePrefix: string,
  ) {
    super();
    const tables = (this.tables = new Tables(database.nameOf(tablePrefix)));
    const bulk = database.dialect === 'postgres' ? POSTGRES_BULK : listingBulk(database.dialect);
    const reads = (this.reads = new SqlReads(database, tables, bulk));
    this.writes = new SharedWrites(database, stepMaker(tables, bulk, database.dialect));
    this.accounts = {
      byId: reads.accountsBy(),
      byIdentity: reads.accountsBy('provider = key1 AND subject = key2'),
      byTrustedEmail: reads.accountsBy('trusted_email = key1'),
      byTransferId: reads.accountsBy('transfer_id = key1'),
    };
    const { sessions, cutoffs, jobs } = tables;
    const first = `SELECT id FROM ${jobs.name} WHERE owner = key1 ORDER BY seq LIMIT 1`;
    this.records = {
      session: reads.recordBy(sessions, 'id = key1'),
      cutoff: reads.recordBy(cutoffs, 'id = key1'),
      firstJob: reads.recordBy(jobs, `id = (${first})`),
    };
  }

  async findAccount(userId: string): Promise<StoredAccount | null> {
    return (await this.accounts.byId(userId))[0] ?? null;
  }

  async findAccountByIdentity(provider: Provider, subject: string): Promise<StoredAccount | null> {
    return (await this.accounts.byIdentity(provider, subject))[0] ?? null;
  }

  findAccountsByTrustedEmail(email: string): Promise<StoredAccount[]> {
    return this.accounts.byTrustedEmail(email);
  }

  async findAccountByTransferId(transferId: string): Promise<StoredAccount | null> {
    return (await this.accounts.byTransferId(transferId))[0] ?? null;
  }

  listAccounts(afterId: string | null, limit: number): Promise<StoredAccount[]> {
    return this.reads.page(afterId, limit);
  }

  override listAccountsByEmail(
    email: string,
    afterId: string | null,
    limit: number,
  ): Promise<StoredAccount[]> {
    return this.reads.page(afterId, limit, email);
  }

  override async listIdleGuests(now: number, limit: number): Promise<string[]> {
    const idle = 'guest_until < ? ORDER BY guest_until';
    return (await this.reads.records(this.tables.users, idle, [now], limit)).map(({ id }) => id);
  }

  override findCutoff(key: string): Promise<StoredCutoff | null> {
    return this.records.cutoff(key);
  }

  commit(change: StoreChange): Promise<CommitResult> {
    const { create, update, remove, endSessionsOf, spend, cutoffs } = change;
    const ending = endSessionsOf?.[0];
    const user = (update ?? create ?? remove)?.id ?? (ending && sessionsOf(ending));
    const job = change.exchange ?? change.enqueue?.[0] ?? change.jobs?.[0];
    const key = user ?? job?.id ?? (spend?.[0] ?? cutoffs?.[0])?.key ?? '';
    return this.writes.run(key, writeOf(change));
  }

  override async createAccounts(accounts: StoredAccount[]): Promise<CommitResult> {
    const write = { addUser: accounts, addIdentity: accounts.flatMap(identitiesOf) };
    return accounts[0] ? this.writes.run(accounts[0].id, write) : 'committed';
  }

  recordLogin(
    subject: string,
    session: StoredSession,
    spend: SingleUse[],
    exchange?: StoredExchange,
  ): Promise<CommitResult> {
    const { userId, provider, createdAt: lastLoginAt } = session;
    return this.writes.run(userId, {
      ...writeOf({ spend, openSession: session, exchange }),
      holdUnsuspended: [{ id: userId }],
      noteLogin: [{ userId, provider, subject, lastLoginAt }],
    });
  }

  findSession(id: string): Promise<StoredSession | null> {
    return this.records.session(id);
  }

  listSessions(userId: string, limit?: number): Promise<StoredSession[]> {
    const where = 'user_id = ? ORDER BY last_used_at DESC';
    return this.reads.records(this.tables.sessions, where, [userId], limit);
  }

  rotateSession(session: StoredSession, from: number): Promise<boolean> {
    return this.applies(sessionsOf(session), { rotateSession: [{ ...session, from }] });
  }

  override async confirmSession(id: string, confirmedAt: number): Promise<boolean> {
    return this.applies(id, { confirmSession: [{ id, confirmedAt }] });
  }

  async claimRevocation(now: number, leaseUntil: number): Promise<StoredRevocation | null> {
    return (await this.claimRevocations(now, leaseUntil, 1))[0] ?? null;
  }

  override claimRevocations(
    now: number,
    leaseUntil: number,
    limit: number,
  ): Promise<StoredRevocation[]> {
    const due = (): Promise<StoredRevocation[]> =>
      this.reads.records(this.tables.revocations, DUE, [now], limit);
    return this.lease('leaseRevocation', due, leaseUntil);
  }

  async rescheduleRevocation(id: string, dueAt: number): Promise<void> {
    await this.applies(id, { moveRevocation: [{ id, dueAt }] });
  }

  async removeRevocation(id: string): Promise<void> {
    await this.applies(id, { removeRevocation: [id] });
  }

  async countRevocations(): Promise<number> {
    return (await this.count(this.tables.revocations.name, [])).count;
  }

  override claimExchanges(
    now: number,
    leaseUntil: number,
    limit: number,
  ): Promise<StoredExchange[]> {
    const due = (): Promise<StoredExchange[]> =>
      this.reads.records(this.tables.exchanges, DUE, [now], limit);
    return this.lease('leaseExchange', due, leaseUntil);
  }

  override async hasExchange(owner: string): Promise<boolean> {
    return (await this.reads.records(this.tables.exchanges, 'owner = ?', [owner], 1)).length > 0;
  }

  override async rescheduleExchange(id: string, dueAt: number): Promise<void> {
    await this.applies(id, { moveExchange: [{ id, dueAt }] });
  }

  override finishExchange(id: string, change?: GrantChange): Promise<CommitResult> {
    return this.writes.run(change?.userId ?? id, {
      holdUser: some(change && { id: change.userId }),
      replaceGrant: some(change),
      removeExchange: [id],
    });
  }

  override async countExchanges(): Promise<number> {
    return (await this.count(this.tables.exchanges.name, [])).count;
  }

  override claimJobs(
    kind: string,
    now: number,
    leaseUntil: number,
    limit: number,
  ): Promise<StoredJob[]> {
    const { jobs } = this.tables;
    const first = `SELECT MIN(seq) FROM ${jobs.name} e WHERE e.owner = t.owner`;
    const where = `kind = ? AND (owner IS NULL OR seq = (${first})) AND ${DUE}`;
    const due = (): Promise<StoredJob[]> => this.reads.records(jobs, where, [kind, now], limit);
    return this.lease('leaseJob', due, leaseUntil);
  }

  override findFirstJob(owner: string): Promise<StoredJob | null> {
    return this.records.firstJob(owner);
  }

  override async rescheduleJob(id: string, dueAt: number): Promise<void> {
    await this.applies(id, { moveJob: [{ id, dueAt }] });
  }

  override async removeJob(id: string): Promise<void> {
    await this.applies(id, { removeJob: [id] });
  }

  override countJobs(kind: string): Promise<{ count: number; oldestAt: number | null }> {
    const oldest = `WHERE kind = ? ORDER BY created_at LIMIT ${MOST_COUNTED}`;
    return this.count(`(SELECT created_at FROM ${this.tables.jobs.name} ${oldest}) oldest`, [kind]);
  }

  async purgeExpired(now: number): Promise<boolean> {
    let more = false;
    for (const { name } of [this.tables.sessions, this.tables.spent, this.tables.cutoffs]) {
      const batch = `${name} WHERE expires_at < ? ORDER BY expires_at LIMIT ${PURGE_BATCH}`;
      const sql = {
        mysql: `DELETE FROM ${batch}`,
        sqlite: `DELETE FROM ${name} WHERE id IN (SELECT id FROM ${batch})`,
        // Given `IN`, the planner may scan the whole table to join it with the batch.
        postgres: `DELETE FROM ${name} WHERE id = ANY (ARRAY(SELECT id FROM ${batch} FOR UPDATE SKIP LOCKED))`,
      }[this.database.dialect];
      if ((await this.database.execute({ sql, values: [now] })) === PURGE_BATCH) more = true;
    }
    return more;
  }

  close(): Promise<void> {
    return this.database.close();
  }

  private async applies(key: string, write: Write): Promise<boolean> {
    return (await this.writes.run(key, write)) === 'committed';
  }

  /** Each lease is a write of its own, so one that another instance wins costs no other. */
  private async lease<Job extends JobRow>(
    operation: 'leaseRevocation' | 'leaseExchange' | 'leaseJob',
    readDue: () => Promise<Job[]>,
    dueAt: number,
  ): Promise<Job[]> {
    const due = await readDue();
    const leases = await Promise.allSettled(
      due.map((job) => this.applies(job.id, { [operation]: [{ ...job, dueAt }] })),
    );
    const won = due.filter((_job, at) => leases[at]?.status === 'fulfilled' && leases[at].value);
    if (won.length > 0) return won.map((job) => ({ ...job, dueAt, attempts: job.attempts + 1 }));
    for (const lease of leases) if (lease.status === 'rejected') throw lease.reason;
    return due.length > 0 ? this.lease(operation, readDue, dueAt) : [];
  }

  private async count(
    from: string,
    values: Value[],
  ): Promise<{ count: number; oldestAt: number | null }> {
    const sql = `SELECT COUNT(*) AS total, MIN(created_at) AS oldest FROM ${from}`;
    const [row] = await this.database.query({ sql, values });
    const count = Number(row?.total);
    return { count, oldestAt: count > 0 ? Number(row?.oldest) : null };
  }
}

/** These writes do not touch the user's row, and so must not queue behind one that waits for it. */
function sessionsOf({ userId }: { userId: string }): string {
  return `sessions of ${userId}`;
}
