import { Inject, Injectable } from '@nestjs/common';
import { isOutage } from '../core/auth-error.js';
import { Background } from '../core/background.js';
import { logger, reasonOf } from '../core/report.js';
import { finishesWithin, SECOND } from '../core/time.js';
import type { Provider } from '../core/verified-identity.js';
import type { Authorization } from '../provider-kit/login-provider.js';
import type { Proof } from '../provider-kit/proof.js';
import { Providers } from '../provider-kit/providers.js';
import { Accounts } from '../changes/accounts.js';
import type { StoredAccount } from '../storage/records.js';
import { identityOf, withIdentity } from '../changes/account-changes.js';
import { type Exchange, ExchangeQueue } from './exchange-queue.js';
import { GrantKeeper } from './grant-keeper.js';
import { GrantVault } from './grant-vault.js';

const LOGIN_WAITS = 2 * SECOND;

/** Sees that a login leaves us with the grant that a deletion revokes. */
@Injectable()
export class Grants {
  constructor(
    @Inject(Providers) private readonly providers: Providers,
    @Inject(GrantVault) private readonly vault: GrantVault,
    @Inject(ExchangeQueue) private readonly exchanges: ExchangeQueue,
    @Inject(GrantKeeper) private readonly keeper: GrantKeeper,
    @Inject(Accounts) private readonly accounts: Accounts,
    @Inject(Background) private readonly background: Background,
  ) {}

  /** A grant that came with the proof goes into the login's own write. */
  withGrantOf({ identity, grant }: Proof, account: StoredAccount, now: number): StoredAccount {
    const stored = identityOf(account, identity.provider);
    if (!grant || !stored) return account;
    return withIdentity(account, { ...stored, ...this.vault.adding(stored, grant, now) });
  }

  /** So does a code, as a job. It is exchanged only then, so that a refused login spends no code. */
  codeOf({ identity, authorization }: Proof, account: StoredAccount): Exchange | undefined {
    const stored = authorization && identityOf(account, identity.provider);
    return stored && this.exchanges.prepare(account.id, stored, authorization);
  }

  /** After that write. The login waits a little for a first grant, and for no other. It never rejects. */
  async follow(proof: Proof, code: Exchange | undefined, isFirstLogin: boolean): Promise<void> {
    const { provider } = proof.identity;
    const greeting = isFirstLogin && this.providers.find(provider)?.afterFirstLogin?.(proof);
    if (greeting) void this.background.run(`Telling ${provider} of a first login`, greeting);
    if (!code) return;
    const tried = this.exchanges.start(code);
    if (code.isAwaited) await finishesWithin(tried, LOGIN_WAITS);
  }

  /**
   * Before a deletion: stores the grant of the first authorization that the provider honours. If the
   * provider is away, the code is queued instead, and its grant revoked when it comes.
   */
  async obtain(
    account: StoredAccount,
    provider: Provider,
    authorizations: Authorization[],
  ): Promise<void> {
    const identity = identityOf(account, provider);
    const grants = this.providers.find(provider)?.grants;
    if (!identity || !grants?.redeem) return;
    for (const authorization of authorizations) {
      const code = this.exchanges.prepare(account.id, identity, authorization);
      try {
        const grant = await grants.redeem(identity.subject, authorization);
        await this.keeper.keep(code.job, { ...code.duty, grant }, identity);
        return;
      } catch (error) {
        logger.warn(`The code for ${authorization.clientId} was not exchanged. ${reasonOf(error)}`);
        if (!isOutage(error)) continue;
        if (code.stored)
          await this.accounts.transact((commit) => commit({ exchange: code.stored }));
        void this.exchanges.start(code);
      }
    }
  }
}
