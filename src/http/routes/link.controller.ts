import { Delete, Inject, Post, Req, type Type } from '@nestjs/common';
import { Removals } from '../../accounts/removals.js';
import { Links } from '../../logins/links.js';
import { clientOf } from '../../requests/caller.js';
import type { Input } from '../../requests/input.js';
import type { AuthUser } from '../../core/user.js';
import type { Provider } from '../../core/verified-identity.js';
import { CODE_EXCHANGE } from '../../redirect/one-time-codes.js';
import type { SessionRequest } from '../../sessions/access-tokens.js';
import { Repeats } from '../endpoint/repeats.js';
import { ANSWERS } from './answers.js';
import { CREDENTIAL_ERRORS, Endpoint } from '../endpoint/endpoint.js';
import { Proofs } from './proofs.js';

export function linkController(provider: Provider, credential: Input): Type<object> {
  class LinkController {
    constructor(
      @Inject(Proofs) private readonly proofs: Proofs,
      @Inject(Links) private readonly links: Links,
      @Inject(Removals) private readonly removals: Removals,
      @Inject(Repeats) private readonly repeats: Repeats,
    ) {}

    @Post(`${provider}/link`)
    @Endpoint({
      summary: `Link an identity from ${provider}`,
      limited: true,
      bearer: true,
      takesKey: true,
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
        this.links.link(user.id, proof, clientOf(request), user),
      );
    }

    @Delete(`${provider}/link`)
    @Endpoint({
      summary: `Unlink the identity from ${provider}`,
      bearer: true,
      takesKey: true,
      answer: ANSWERS.user,
      errors: ['not_found', 'last_identity', 'recent_login_required'],
    })
    unlink(@Req() request: SessionRequest): Promise<AuthUser> {
      const { user } = request;
      return this.repeats.answer(request, (receipt) => {
        const how = { asker: { user, receipt }, keepSessionId: user.sessionId };
        return this.removals.unlink(user.id, provider, clientOf(request), how);
      });
    }
  }
  return LinkController;
}
