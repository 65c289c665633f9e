import { Inject, Post, Req, type Type } from '@nestjs/common';
import { Links } from '../../logins/links.js';
import { clientOf } from '../../requests/caller.js';
import type { Input } from '../../requests/input.js';
import type { Provider } from '../../core/verified-identity.js';
import { CODE_EXCHANGE } from '../../redirect/one-time-codes.js';
import type { SessionRequest } from '../../sessions/access-tokens.js';
import { CREDENTIAL_ERRORS, Endpoint } from '../endpoint/endpoint.js';
import { Proofs } from './proofs.js';

export function confirmController(provider: Provider, credential: Input): Type<object> {
  class ConfirmController {
    constructor(
      @Inject(Proofs) private readonly proofs: Proofs,
      @Inject(Links) private readonly links: Links,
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
    confirm(@Req() request: SessionRequest): Promise<void> {
      const { user, body } = request;
      return this.proofs.using(provider, body, (proof) =>
        this.links.confirm(user, proof, clientOf(request)),
      );
    }
  }
  return ConfirmController;
}
