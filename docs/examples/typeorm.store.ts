import {
  AuthStore,
  type CommitResult,
  type Provider,
  type SingleUse,
  type StoreChange,
  type StoredAccount,
  type StoredRevocation,
  type StoredSession,
} from 'nestjs-apple-auth';
import {
  type DataSource,
  type EntityManager,
  In,
  LessThan,
  LessThanOrEqual,
  type SelectQueryBuilder,
} from 'typeorm';
import { Identity, Revocation, Session, Spent, User } from './typeorm.entities.js';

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
    });
  }

  recordLogin(subject: string, session: StoredSession, spend: SingleUse[]): Promise<CommitResult> {
    const { userId, provider, createdAt } = session;
    return this.atomically(spend, async (tx) => {
      // The user's row is locked first, as in `commit`, so the two never deadlock.
      mustMatch(await tx.increment(User, { id: userId }, 'version', 1));
      mustMatch(
        await tx.update(Identity, { provider, subject, userId }, { lastLoginAt: createdAt }),
      );
      await tx.insert(Session, { ...session });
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

  claimRevocation(now: number, leaseUntil: number): Promise<StoredRevocation | null> {
    return this.db.transaction(async (tx) => {
      const job = await tx.findOne(Revocation, {
        where: { dueAt: LessThanOrEqual(now) },
        order: { dueAt: 'ASC' },
        lock: { mode: 'pessimistic_write', onLocked: 'skip_locked' },
      });
      if (!job) return null;
      const lease = { dueAt: leaseUntil, attempts: job.attempts + 1 };
      await tx.update(Revocation, { id: job.id }, lease);
      return { ...job, ...lease };
    });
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
