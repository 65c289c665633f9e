// An app's own store, written for the second release with every optional ability. It is never edited.
import {
  AuthStore,
  type CommitResult,
  type GrantChange,
  type Provider,
  type SingleUse,
  type StoreChange,
  type StoredAccount,
  type StoredExchange,
  type StoredRevocation,
  type StoredSession,
} from 'nestjs-apple-auth';

// Like a table, it keeps only the columns that it knows.
const COLUMNS = `id version name givenName familyName createdAt suspendedAt methods guestUntil
  identities provider subject email emailVerified isPrivateEmail trustedEmail emailForwarding
  emailForwardingAt picture grant grantedAt transferId tokensOutdatedAt linkedAt lastLoginAt userId
  userAgent secretHash salt generation recentUses lastUsedAt expiresAt confirmedAt payload attempts
  dueAt owner`.split(/\s+/);
const copy = <T>(record: T): T => JSON.parse(JSON.stringify(record, COLUMNS)) as T;

const identityOf = (account: StoredAccount | undefined, provider: Provider, subject: string) =>
  account?.identities.find((one) => one.provider === provider && one.subject === subject);

function claim<T extends StoredRevocation>(
  jobs: Map<string, T>,
  now: number,
  leaseUntil: number,
  limit: number,
): T[] {
  return [...jobs.values()]
    .filter(({ dueAt }) => dueAt <= now)
    .slice(0, limit)
    .map((job) => copy(Object.assign(job, { dueAt: leaseUntil, attempts: job.attempts + 1 })));
}

/** No method awaits, so each is a transaction. */
export class SecondReleaseStore extends AuthStore {
  override readonly keepsStanding = true;
  private accounts = new Map<string, StoredAccount>();
  private readonly sessions = new Map<string, StoredSession>();
  private readonly spent = new Map<string, number>();
  private readonly revocations = new Map<string, StoredRevocation>();
  private readonly exchanges = new Map<string, StoredExchange>();

  async findAccount(id: string) {
    return copy(this.accounts.get(id) ?? null);
  }
  async findAccountByIdentity(provider: Provider, subject: string) {
    return this.where((account) => identityOf(account, provider, subject))[0] ?? null;
  }
  async findAccountsByTrustedEmail(email: string) {
    return this.where(({ identities }) => identities.some((one) => one.trustedEmail === email));
  }
  async findAccountByTransferId(id: string) {
    return this.where((all) => all.identities.some((one) => one.transferId === id))[0] ?? null;
  }
  async listAccounts(afterId: string | null, limit: number) {
    return this.where(({ id }) => id > (afterId ?? ''))
      .sort((a, b) => (a.id < b.id ? -1 : 1))
      .slice(0, limit);
  }
  override async listIdleGuests(now: number, limit: number) {
    const idle = this.where(({ guestUntil = now }) => guestUntil < now);
    return idle.slice(0, limit).map(({ id }) => id);
  }

  async commit(change: StoreChange): Promise<CommitResult> {
    const { spend = [], remove, create, update, openSession, exchange } = change;
    if (this.isSpent(spend)) return 'spent';
    const isStale = [remove, update].some(
      (read) => read && this.accounts.get(read.id)?.version !== read.version,
    );
    if (isStale || (openSession && this.sessions.has(openSession.id))) return 'conflict';
    const accounts = new Map(this.accounts);
    if (remove) accounts.delete(remove.id);
    if (create && accounts.has(create.id)) return 'conflict';
    if (create) accounts.set(create.id, copy(create));
    if (update) accounts.set(update.id, copy({ ...update, version: update.version + 1 }));
    if (!this.adopt(accounts)) return 'conflict';

    for (const { id, userId } of this.sessions.values()) {
      if (userId === remove?.id || change.endSessions?.includes(id)) this.sessions.delete(id);
    }
    for (const job of change.enqueue ?? []) this.revocations.set(job.id, copy(job));
    return this.insert(spend, openSession, exchange);
  }
  override async createAccounts(created: StoredAccount[]): Promise<CommitResult> {
    const accounts = new Map(this.accounts);
    for (const account of created) accounts.set(account.id, copy(account));
    const areNew = accounts.size === this.accounts.size + created.length;
    return areNew && this.adopt(accounts) ? 'committed' : 'conflict';
  }
  async recordLogin(
    subject: string,
    session: StoredSession,
    spend: SingleUse[],
    exchange?: StoredExchange,
  ): Promise<CommitResult> {
    if (this.isSpent(spend)) return 'spent';
    const account = this.accounts.get(session.userId);
    const identity = identityOf(account, session.provider, subject);
    if (!account || !identity || account.suspendedAt !== undefined) return 'conflict';
    if (this.sessions.has(session.id)) return 'conflict';
    account.version += 1;
    identity.lastLoginAt = session.createdAt;
    return this.insert(spend, session, exchange);
  }

  async findSession(id: string) {
    return copy(this.sessions.get(id) ?? null);
  }
  async listSessions(userId: string) {
    return copy([...this.sessions.values()].filter((session) => session.userId === userId));
  }
  async rotateSession(session: StoredSession, fromGeneration: number) {
    const { id, generation, recentUses, lastUsedAt, expiresAt } = copy(session);
    const stored = this.sessions.get(id);
    if (stored?.generation !== fromGeneration) return false;
    Object.assign(stored, { generation, recentUses, lastUsedAt, expiresAt });
    return true;
  }
  override async confirmSession(id: string, confirmedAt: number) {
    Object.assign(this.sessions.get(id) ?? {}, { confirmedAt });
    return this.sessions.has(id);
  }

  async claimRevocation(now: number, leaseUntil: number) {
    return claim(this.revocations, now, leaseUntil, 1)[0] ?? null;
  }
  async rescheduleRevocation(id: string, dueAt: number) {
    Object.assign(this.revocations.get(id) ?? {}, { dueAt });
  }
  async removeRevocation(id: string) {
    this.revocations.delete(id);
  }
  async countRevocations() {
    return this.revocations.size;
  }

  override async claimExchanges(now: number, leaseUntil: number, limit: number) {
    return claim(this.exchanges, now, leaseUntil, limit);
  }
  override async hasExchange(owner: string) {
    return [...this.exchanges.values()].some((job) => job.owner === owner);
  }
  override async finishExchange(id: string, change?: GrantChange): Promise<CommitResult> {
    if (change) {
      const account = this.accounts.get(change.userId);
      const identity = identityOf(account, change.provider, change.subject);
      if (!account || identity?.grant !== change.from) return 'conflict';
      Object.assign(identity, { grant: change.grant, grantedAt: change.grantedAt });
      account.version += 1;
    }
    this.exchanges.delete(id);
    return 'committed';
  }

  async purgeExpired(now: number) {
    for (const [id, { expiresAt }] of this.sessions) if (expiresAt < now) this.sessions.delete(id);
    for (const [key, expiresAt] of this.spent) if (expiresAt < now) this.spent.delete(key);
    return false;
  }

  private where(matches: (account: StoredAccount) => unknown): StoredAccount[] {
    return copy([...this.accounts.values()].filter(matches));
  }
  private isSpent(spend: SingleUse[]): boolean {
    return spend.some(({ key }) => this.spent.has(key));
  }
  /** Unless two of them share an identity. */
  private adopt(accounts: Map<string, StoredAccount>): boolean {
    const keys = [...accounts.values()].flatMap(({ identities }) =>
      identities.map(({ provider, subject }) => `${provider} ${subject}`),
    );
    if (new Set(keys).size < keys.length) return false;
    this.accounts = accounts;
    return true;
  }
  private insert(spend: SingleUse[], session?: StoredSession, job?: StoredExchange): 'committed' {
    for (const { key, expiresAt } of spend) this.spent.set(key, expiresAt);
    if (session) this.sessions.set(session.id, copy(session));
    if (job) this.exchanges.set(job.id, copy(job));
    return 'committed';
  }
}
