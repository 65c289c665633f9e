import { Delete, Inject, Post, Req, type Type } from '@nestjs/common';
import { AuthService } from '../../service/auth.service.js';
import { clientOf } from '../../requests/caller.js';
import type { Input } from '../../requests/input.js';
import type { AuthUser } from '../../core/user.js';
import type { Provider } from '../../core/verified-identity.js';
import { CODE_EXCHANGE } from '../../redirect/one-time-codes.js';
import type { SessionRequest } from '../../sessions/access-tokens.js';
import { RecentLogin } from '../../sessions/recent-login.js';
import { ANSWERS } from './answers.js';
import { CREDENTIAL_ERRORS, Endpoint } from '../endpoint/endpoint.js';
import { Proofs } from './proofs.js';

export function linkController(provider: Provider, credential: Input): Type<object> {
  class LinkController {
    constructor(
      @Inject(Proofs) private readonly proofs: Proofs,
      @Inject(AuthService) private readonly auth: AuthService,
      @Inject(RecentLogin) private readonly recentLogin: RecentLogin,
    ) {}

    @Post(`${provider}/link`)
    @Endpoint({
      summary: `Link an identity from ${provider}`,
      limited: true,
      bearer: true,
      body: [credential, CODE_EXCHANGE],
      answer: ANSWERS.user,
      errors: [
        ...CREDENTIAL_ERRORS,
        'code_invalid',
        'identity_in_use',
        'provider_already_linked',
        'recent_login_required',
      ],
    })
    async link(@Req() request: SessionRequest): Promise<AuthUser> {
      const { user, body } = request;
      return this.proofs.using(provider, body, (proof) =>
        this.auth.linkWith(user, proof, clientOf(request)),
      );
    }

    @Delete(`${provider}/link`)
    @Endpoint({
      summary: `Unlink the identity from ${provider}`,
      bearer: true,
      answer: ANSWERS.user,
      errors: ['not_found', 'last_identity', 'recent_login_required'],
    })
    async unlink(@Req() request: SessionRequest): Promise<AuthUser> {
      const { user } = request;
      await this.recentLogin.beforeAccountChange(user);
      return this.auth.unlink(user.id, provider, {
        ...clientOf(request),
        keepSessionId: user.sessionId,
      });
    }
  }
  return LinkController;
}
