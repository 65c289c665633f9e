import { Inject, Injectable } from '@nestjs/common';
import { AuthError } from '../core/auth-error.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import { SECOND } from '../core/time.js';
import { CLOCK_TOLERANCE } from '../id-tokens/claim-checks.js';
import { AuthStore } from '../storage/auth-store.js';
import type { Proof } from '../provider-kit/proof.js';
import type { StoredAccount, StoredSession } from '../storage/records.js';
import { GUEST, isGuest } from '../storage/user-view.js';
import type { SessionUser } from './access-tokens.js';
import { SessionCheck, sessionEnded } from './session-check.js';

/** Demands that the person, and not just their token, was here a short while ago. */
@Injectable()
export class RecentLogin {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(SessionCheck) private readonly sessionCheck: SessionCheck,
  ) {}

  /** In milliseconds. A guard that cannot do its job must not let anybody pass. */
  private get window(): number {
    const { recentLogin } = this.settings;
    if (recentLogin === undefined) {
      throw new Error("A recent login cannot be asked for. Pass recentLogin: '10m' to forRoot.");
    }
    return recentLogin * SECOND;
  }

  /** Before linking, unlinking and deletion: the session lives now, and is recent if that is set. */
  async beforeAccountChange(
    user: SessionUser,
    account: StoredAccount | null,
    askedAt?: number,
  ): Promise<void> {
    const session = await this.sessionCheck.confirm(user);
    if (this.settings.recentLogin === undefined || this.isRecent(session, askedAt)) return;
    // A guest has nothing to confirm with, and must be able to sign up or leave.
    if (!account || !isGuest(account)) throw new AuthError('recent_login_required');
  }

  async demand(user: SessionUser): Promise<void> {
    const session = await this.sessionCheck.confirm(user);
    if (!this.isRecent(session)) throw new AuthError('recent_login_required');
  }

  /** When the person signed in at the provider, if that is too long ago to make a login recent. */
  staleSince({ vouchedAt, authenticatedAt = vouchedAt }: Proof): number | undefined {
    if (this.settings.recentLogin === undefined) return undefined;
    return Date.now() - authenticatedAt > this.window + CLOCK_TOLERANCE
      ? authenticatedAt
      : undefined;
  }

  async confirm(sessionId: string): Promise<void> {
    if (!(await this.store.confirmSession?.(sessionId, Date.now()))) throw sessionEnded();
  }

  private isRecent({ provider, confirmedAt, createdAt }: StoredSession, at = Date.now()): boolean {
    const provedAt = confirmedAt ?? ((provider as string) === GUEST ? 0 : createdAt);
    return at - provedAt < this.window;
  }
}
