import { Inject, Post, Req, type Type } from '@nestjs/common';
import { Links } from '../../logins/links.js';
import { clientOf } from '../../requests/caller.js';
import type { Input } from '../../requests/input.js';
import type { Provider } from '../../core/verified-identity.js';
import { CODE_EXCHANGE } from '../../redirect/one-time-codes.js';
import type { SessionRequest } from '../../sessions/access-tokens.js';
import { CREDENTIAL_ERRORS, Endpoint } from '../endpoint/endpoint.js';
import { Repeats } from '../endpoint/repeats.js';
import { RecentLogin } from '../../sessions/recent-login.js';
import { Proofs } from './proofs.js';

export function confirmController(provider: Provider, credential: Input): Type<object> {
  class ConfirmController {
    constructor(
      @Inject(Proofs) private readonly proofs: Proofs,
      @Inject(Links) private readonly links: Links,
      @Inject(RecentLogin) private readonly recentLogin: RecentLogin,
      @Inject(Repeats) private readonly repeats: Repeats,
    ) {}

    @Post(`${provider}/confirm`)
    @Endpoint({
      summary: `Confirm the session with a fresh credential from ${provider}`,
      limited: true,
      bearer: true,
      body: [credential, CODE_EXCHANGE],
      status: 204,
      errors: [...CREDENTIAL_ERRORS, 'code_invalid', 'identity_mismatch'],
    })
    async confirm(@Req() request: SessionRequest): Promise<void> {
      const { user, body } = request;
      await this.repeats.answer(request, (receipt) =>
        this.proofs.using(provider, body, (proof) =>
          this.links.proveAgain({ user, receipt }, proof, clientOf(request)),
        ),
      );
      await this.recentLogin.confirm(user.sessionId);
    }
  }
  return ConfirmController;
}
