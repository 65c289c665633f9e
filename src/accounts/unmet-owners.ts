import { Inject, Injectable } from '@nestjs/common';
import { identityOf } from '../changes/account-changes.js';
import { HookRunner } from '../changes/hook-runner.js';
import { logger, reasonOf } from '../core/report.js';
import { finishesWithin, SECOND } from '../core/time.js';
import { idFromHook } from '../core/user-id.js';
import type { Provider, VerifiedIdentity } from '../core/verified-identity.js';
import type { Client } from '../requests/caller.js';
import { AuthStore } from '../storage/auth-store.js';

/** The provider is waiting. */
const HOOK_LIMIT = 2 * SECOND;

/** An old token signs a user in without showing us an identity, so only the app knows whose that is. */
@Injectable()
export class UnmetOwners {
  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(HookRunner) private readonly hooks: HookRunner,
  ) {}

  /** A failing hook is logged: the rest of a provider's event must still be applied. */
  async find(provider: Provider, subject: string, client: Client): Promise<string | undefined> {
    if (!this.hooks.hasLegacyTokens) return undefined;
    const id = await this.ask(provider, subject, client).catch((error: unknown) => {
      logger.error(
        `The old tokens of ${provider} identity ${subject} were not ended, as the existingUserId hook failed: ${reasonOf(error)}`,
      );
      return undefined;
    });
    const account = id === undefined ? null : await this.store.findAccount(id);
    // Their sessions of this provider are those of another identity.
    const held = account && identityOf(account, provider);
    return held && held.subject !== subject ? undefined : id;
  }

  private async ask(
    provider: Provider,
    subject: string,
    { request }: Client,
  ): Promise<string | undefined> {
    const identity = bareIdentity(provider, subject);
    const asking = Promise.resolve(this.hooks.app.existingUserId?.({ identity, request }));
    if (!(await finishesWithin(asking, HOOK_LIMIT))) throw new Error('It did not end in 2 s.');
    const given = (await asking) ?? undefined;
    return given === undefined ? undefined : idFromHook('existingUserId', given);
  }
}

function bareIdentity(provider: Provider, subject: string): VerifiedIdentity {
  return {
    provider,
    subject,
    audience: '',
    email: null,
    emailVerified: false,
    emailTrusted: false,
    isPrivateEmail: false,
    name: null,
    givenName: null,
    familyName: null,
    picture: null,
    hostedDomain: null,
    realUserStatus: null,
    transferId: null,
  };
}
