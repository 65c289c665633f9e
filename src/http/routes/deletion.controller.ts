import { Delete, Inject, Req, type Type } from '@nestjs/common';
import { Removals, type Revocation } from '../../accounts/removals.js';
import { clientOf } from '../../requests/caller.js';
import type { Input } from '../../requests/input.js';
import type { SessionRequest } from '../../sessions/access-tokens.js';
import { RecentLogin } from '../../sessions/recent-login.js';
import { ANSWERS } from './answers.js';
import { Endpoint, TOKEN_ERRORS } from '../endpoint/endpoint.js';

export function deletionController(credentials: Input[]): Type<object> {
  class DeletionController {
    constructor(
      @Inject(Removals) private readonly removals: Removals,
      @Inject(RecentLogin) private readonly recentLogin: RecentLogin,
    ) {}

    @Delete('me')
    @Endpoint({
      summary: 'Delete the user and revoke their grants',
      limited: true,
      bearer: true,
      body: credentials,
      answer: ANSWERS.deletion,
      errors: [...TOKEN_ERRORS, 'nonce_required', 'nonce_mismatch', 'recent_login_required'],
    })
    async deleteMe(@Req() request: SessionRequest): Promise<{ revocations: Revocation[] }> {
      const { user } = request;
      await this.recentLogin.beforeAccountChange(user);
      return { revocations: await this.removals.deleteUser(user.id, clientOf(request), request) };
    }
  }
  return DeletionController;
}
