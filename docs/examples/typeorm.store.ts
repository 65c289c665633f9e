import {
  AuthStore,
  type CommitResult,
  type GrantChange,
  type Provider,
  type SingleUse,
  type StoreChange,
  type StoredAccount,
  type StoredExchange,
  type StoredJob,
  type StoredRevocation,
  type StoredSession,
} from 'nestjs-apple-auth';
import {
  type DataSource,
  type EntityManager,
  In,
  IsNull,
  LessThan,
  type SelectQueryBuilder,
} from 'typeorm';
import { Exchange, Identity, Job, Revocation, Session, Spent, User } from './typeorm.entities.js';

/** PostgreSQL's codes for a duplicate, a missing user, a serialization failure and a deadlock. */
const CLASHES = ['23505', '23503', '40001', '40P01'];

class StaleRead extends Error {}

function mustMatch({ affected }: { affected?: number | null }): void {
  if (!affected) throw new StaleRead();
}

export class TypeOrmAuthStore extends AuthStore {
  private readonly db: EntityManager;

  constructor(dataSource: DataSource) {
    super();
    this.db = dataSource.manager;
  }

  findAccount(id: string): Promise<StoredAccount | null> {
    return this.accounts().where({ id }).getOne();
  }

  findAccountByIdentity(provider: Provider, subject: string): Promise<StoredAccount | null> {
    return this.owners('own.provider = :provider AND own.subject = :subject', {
      provider,
      subject,
    }).getOne();
  }

  findAccountsByTrustedEmail(email: string): Promise<StoredAccount[]> {
    return this.owners('own.trustedEmail = :email', { email }).getMany();
  }

  findAccountByTransferId(transferId: string): Promise<StoredAccount | null> {
    return this.owners('own.transferId = :transferId', { transferId }).getOne();
  }

  listAccounts(afterId: string | null, limit: number): Promise<StoredAccount[]> {
    return this.accounts()
      .where('account.id > :after', { after: afterId ?? '' })
      .orderBy('account.id')
      .take(limit)
      .getMany();
  }

  commit({
    spend = [],
    remove,
    create,
    update,
    endSessions = [],
    openSession,
    enqueue = [],
    exchange,
    jobs = [],
  }: StoreChange): Promise<CommitResult> {
    return this.atomically(spend, async (tx) => {
      if (remove) mustMatch(await tx.delete(User, { id: remove.id, version: remove.version }));
      if (create) await tx.insert(User, { ...create, identities: undefined });
      if (update) {
        const { id, version, name, givenName, familyName } = update;
        mustMatch(
          await tx.update(
            User,
            { id, version },
            { version: version + 1, name, givenName, familyName },
          ),
        );
        await tx.delete(Identity, { userId: id });
      }
      for (const account of [create, update]) {
        for (const identity of account?.identities ?? [])
          await tx.insert(Identity, { ...identity, userId: account?.id });
      }
      if (endSessions.length > 0) await tx.delete(Session, { id: In(endSessions) });
      if (openSession) await tx.insert(Session, { ...openSession });
      for (const job of enqueue) await tx.insert(Revocation, { ...job });
      if (exchange) await tx.insert(Exchange, { ...exchange });
      for (const job of jobs) await tx.insert(Job, { ...job });
    });
  }

  recordLogin(
    subject: string,
    session: StoredSession,
    spend: SingleUse[],
    exchange?: StoredExchange,
  ): Promise<CommitResult> {
    const { userId, provider, createdAt } = session;
    return this.atomically(spend, async (tx) => {
      // The user's row is locked first, as in `commit`, so the two never deadlock.
      mustMatch(await tx.increment(User, { id: userId }, 'version', 1));
      mustMatch(
        await tx.update(Identity, { provider, subject, userId }, { lastLoginAt: createdAt }),
      );
      await tx.insert(Session, { ...session });
      if (exchange) await tx.insert(Exchange, { ...exchange });
    });
  }

  findSession(id: string): Promise<StoredSession | null> {
    return this.db.findOneBy(Session, { id });
  }

  listSessions(userId: string): Promise<StoredSession[]> {
    return this.db.findBy(Session, { userId });
  }

  async rotateSession(session: StoredSession, fromGeneration: number): Promise<boolean> {
    const { id, generation, recentUses, lastUsedAt, expiresAt } = session;
    const where = { id, generation: fromGeneration };
    return (
      (await this.db.update(Session, where, { generation, recentUses, lastUsedAt, expiresAt }))
        .affected === 1
    );
  }

  async claimRevocation(now: number, leaseUntil: number): Promise<StoredRevocation | null> {
    const all = (tx: EntityManager): SelectQueryBuilder<StoredRevocation> =>
      tx.createQueryBuilder(Revocation, 'job');
    return (await this.claim(all, now, leaseUntil, 1))[0] ?? null;
  }

  async rescheduleRevocation(id: string, dueAt: number): Promise<void> {
    await this.db.update(Revocation, { id }, { dueAt });
  }

  async removeRevocation(id: string): Promise<void> {
    await this.db.delete(Revocation, { id });
  }

  countRevocations(): Promise<number> {
    return this.db.count(Revocation);
  }

  async purgeExpired(now: number): Promise<boolean> {
    await this.db.delete(Session, { expiresAt: LessThan(now) });
    await this.db.delete(Spent, { expiresAt: LessThan(now) });
    return false;
  }

  // `serverless` needs the next three methods, and the five after them. `durableEvents` needs those five.

  override claimExchanges(
    now: number,
    leaseUntil: number,
    limit: number,
  ): Promise<StoredExchange[]> {
    return this.claim((tx) => tx.createQueryBuilder(Exchange, 'job'), now, leaseUntil, limit);
  }

  override hasExchange(owner: string): Promise<boolean> {
    return this.db.existsBy(Exchange, { owner });
  }

  override finishExchange(id: string, change?: GrantChange): Promise<CommitResult> {
    return this.atomically([], async (tx) => {
      if (change) {
        const { userId, provider, subject, from, grant, grantedAt } = change;
        const held = { userId, provider, subject, grant: from ?? IsNull() };
        mustMatch(await tx.increment(User, { id: userId }, 'version', 1));
        mustMatch(await tx.update(Identity, held, { grant, grantedAt }));
      }
      await tx.delete(Exchange, { id });
    });
  }

  override claimJobs(
    kind: string,
    now: number,
    leaseUntil: number,
    limit: number,
  ): Promise<StoredJob[]> {
    const next = (tx: EntityManager): SelectQueryBuilder<StoredJob> => {
      const earlier = tx
        .createQueryBuilder(Job, 'e')
        .where('e.owner = job.owner AND e.seq < job.seq');
      return tx
        .createQueryBuilder(Job, 'job')
        .where({ kind })
        .andWhere(`NOT EXISTS (${earlier.getQuery()})`);
    };
    return this.claim(next, now, leaseUntil, limit);
  }

  override findFirstJob(owner: string): Promise<StoredJob | null> {
    return this.db
      .createQueryBuilder(Job, 'job')
      .where({ owner })
      .orderBy('job.seq')
      .limit(1)
      .getOne();
  }

  override async rescheduleJob(id: string, dueAt: number): Promise<void> {
    await this.db.update(Job, { id }, { dueAt });
  }

  override async removeJob(id: string): Promise<void> {
    await this.db.delete(Job, { id });
  }

  override async countJobs(kind: string): Promise<{ count: number; oldestAt: number | null }> {
    const count = await this.db.countBy(Job, { kind });
    return { count, oldestAt: await this.db.minimum(Job, 'createdAt', { kind }) };
  }

  /** Leases the due jobs among `candidates`. Those that another instance is taking are passed over. */
  private claim<T extends Omit<StoredRevocation, 'provider'>>(
    candidates: (tx: EntityManager) => SelectQueryBuilder<T>,
    now: number,
    dueAt: number,
    limit: number,
  ): Promise<T[]> {
    return this.db.transaction(async (tx) => {
      const query = candidates(tx)
        .andWhere('job.dueAt <= :now', { now })
        .orderBy('job.dueAt')
        .limit(limit);
      const jobs = await query.setLock('pessimistic_write').setOnLocked('skip_locked').getMany();
      const table = query.expressionMap.mainAlias?.target ?? '';
      const leased = jobs.map((job) => ({ ...job, dueAt, attempts: job.attempts + 1 }));
      for (const { id, attempts } of leased) await tx.update(table, { id }, { dueAt, attempts });
      return leased;
    });
  }

  /** One query reads a user with their identities, so both are of one moment. */
  private accounts(): SelectQueryBuilder<StoredAccount> {
    return this.db
      .createQueryBuilder(User, 'account')
      .leftJoinAndSelect('account.identities', 'identity');
  }

  private owners(condition: string, values: object): SelectQueryBuilder<StoredAccount> {
    return this.accounts().innerJoin('account.identities', 'own', condition, values);
  }

  private async atomically(
    spend: SingleUse[],
    work: (tx: EntityManager) => Promise<void>,
  ): Promise<CommitResult> {
    try {
      await this.db.transaction(async (tx) => {
        for (const key of spend) await tx.insert(Spent, { ...key });
        await work(tx);
      });
      return 'committed';
    } catch (error) {
      const { code = '', table } = error as { code?: string; table?: string };
      if (code === '23505' && table === Spent.options.tableName) return 'spent';
      if (error instanceof StaleRead || CLASHES.includes(code)) return 'conflict';
      throw error;
    }
  }
}
