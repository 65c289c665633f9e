import { Changes } from '../../changes/changes.js';
import { allAccounts } from '../../storage/accounts.js';
import { retryOnConflict } from '../../storage/conflicts.js';
import { identityOf, moved, withIdentity } from '../../changes/account-changes.js';
import { field, type ProviderAnswer } from '../../outbound/provider-http.js';
import { isWithin, MINUTE } from '../../core/time.js';
import { isTrue } from '../../core/values.js';
import { reasonOf } from '../../core/report.js';
import { emailOf } from '../../core/profile.js';
import type { AuthStore } from '../../storage/auth-store.js';
import type { StoredIdentity } from '../../storage/records.js';
import type { AppleApi } from './apple.api.js';

const RENEW_TOKEN_AFTER = 50 * MINUTE;
const AT_ONCE = 4;
const MOST_FAILURES_BEFORE_ANY_SUCCESS = 100;

export interface TransferReport {
  changed: number;
  skipped: number;
  failures: { userId: string; reason: string }[];
  /** Nothing succeeded at first, which points at the settings, so the rest was not tried. */
  stoppedEarly: boolean;
}

type Step = (identity: StoredIdentity) => Promise<(stored: StoredIdentity) => StoredIdentity>;

/** Both halves of an app transfer. Each user is saved as they are done, so a run can be repeated. */
export class AppTransfer {
  private token: { value: Promise<string>; madeAt: number } | undefined;

  constructor(
    private readonly api: AppleApi,
    private readonly clientId: string,
    private readonly store: AuthStore,
  ) {}

  /** As the old team: stores each person's transfer id. */
  fetchTransferIds(targetTeamId: string, again: boolean): Promise<TransferReport> {
    return this.forEach(
      (identity) => again || identity.transferId === null,
      async ({ subject }) => {
        const answer = await this.ask({ sub: subject, target: targetTeamId });
        const transferId = field(answer, 'transfer_sub');
        return (stored) => ({ ...stored, transferId });
      },
    );
  }

  /** As the new team: moves everyone who still has a transfer id to their new subject. */
  adoptSubjects(): Promise<TransferReport> {
    return this.forEach(
      (identity) => identity.transferId !== null,
      async ({ transferId }) => {
        const answer = await this.ask({ transfer_sub: transferId ?? '' });
        const subject = field(answer, 'sub');
        const owner = await this.store.findAccountByIdentity('apple', subject);
        if (owner && identityOf(owner, 'apple')?.transferId !== transferId) {
          throw new Error(`the new subject already belongs to user ${owner.id}`);
        }
        // Only relay addresses belong to a team. A real one is as it was.
        const relay = isTrue(answer.body.is_private_email) ? emailOf(answer.body.email) : null;
        const email = relay && { email: relay, isPrivateEmail: true, trustedEmail: null };
        return (stored) => ({ ...moved(stored, subject), ...email });
      },
    );
  }

  private async forEach(
    isDue: (identity: StoredIdentity) => boolean,
    step: Step,
  ): Promise<TransferReport> {
    const report: TransferReport = { changed: 0, skipped: 0, failures: [], stoppedEarly: false };
    await this.accessToken();
    const accounts = allAccounts(this.store);
    const work = async (): Promise<void> => {
      for await (const account of accounts) {
        const identity = identityOf(account, 'apple');
        if (!identity) continue;
        try {
          const isChanged = isDue(identity) && (await this.save(identity, await step(identity)));
          report[isChanged ? 'changed' : 'skipped']++;
        } catch (error) {
          report.failures.push({ userId: account.id, reason: reasonOf(error) });
        }
        report.stoppedEarly ||=
          report.changed + report.skipped === 0 &&
          report.failures.length >= MOST_FAILURES_BEFORE_ANY_SUCCESS;
        if (report.stoppedEarly) return;
      }
    };
    await Promise.all(Array.from({ length: AT_ONCE }, work));
    return report;
  }

  /** False when a login or a deletion came first. */
  private save(
    { subject }: StoredIdentity,
    change: (stored: StoredIdentity) => StoredIdentity,
  ): Promise<boolean> {
    return retryOnConflict(async () => {
      const account = await this.store.findAccountByIdentity('apple', subject);
      const stored = account && identityOf(account, 'apple');
      if (!stored) return false;
      const after = withIdentity(account, change(stored));
      await new Changes(this.store).commit({ before: account, after });
      return true;
    });
  }

  private async ask(form: Parameters<AppleApi['migrationInfo']>[2]): Promise<ProviderAnswer> {
    return this.api.migrationInfo(this.clientId, await this.accessToken(), form);
  }

  private accessToken(): Promise<string> {
    if (!this.token || !isWithin(this.token.madeAt, RENEW_TOKEN_AFTER)) {
      const value = this.api.migrationToken(this.clientId);
      value.catch(() => (this.token = undefined));
      this.token = { value, madeAt: Date.now() };
    }
    return this.token.value;
  }
}
