import { Delete, Inject, Req, type Type } from '@nestjs/common';
import { Removals, type Revocation } from '../../accounts/removals.js';
import { clientOf } from '../../requests/caller.js';
import type { Input } from '../../requests/input.js';
import type { SessionRequest } from '../../sessions/access-tokens.js';
import { Repeats } from '../endpoint/repeats.js';
import { ANSWERS } from './answers.js';
import { Endpoint, TOKEN_ERRORS } from '../endpoint/endpoint.js';

export function deletionController(credentials: Input[]): Type<object> {
  class DeletionController {
    constructor(
      @Inject(Removals) private readonly removals: Removals,
      @Inject(Repeats) private readonly repeats: Repeats,
    ) {}

    @Delete('me')
    @Endpoint({
      summary: 'Delete the user and revoke their grants',
      limited: true,
      bearer: true,
      repeatable: true,
      body: credentials,
      answer: ANSWERS.deletion,
      errors: [
        ...TOKEN_ERRORS,
        'nonce_required',
        'nonce_mismatch',
        'recent_login_required',
        'storage_refused',
      ],
    })
    deleteMe(@Req() request: SessionRequest): Promise<{ revocations: Revocation[] }> {
      const { user, body } = request;
      return this.repeats.answer(request, async (receipt) => ({
        revocations: await this.removals.deleteOwn({ user, receipt }, body, clientOf(request)),
      }));
    }
  }
  return DeletionController;
}
