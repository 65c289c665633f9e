import { Get, Inject, Req } from '@nestjs/common';
import { AuthService } from '../../service/auth.service.js';
import { AuthError } from '../../core/auth-error.js';
import type { AuthUser } from '../../core/user.js';
import type { SessionRequest } from '../../sessions/access-tokens.js';
import { emptyAccount } from '../../changes/account-changes.js';
import { legacyNameIn } from '../../sessions/legacy-access.js';
import { Accounts } from '../../storage/accounts.js';
import { ANSWERS } from './answers.js';
import { Endpoint } from '../endpoint/endpoint.js';

export class MeController {
  constructor(
    @Inject(AuthService) private readonly auth: AuthService,
    @Inject(Accounts) private readonly accounts: Accounts,
  ) {}

  @Get('me')
  @Endpoint({ summary: 'Read the signed-in user', bearer: true, answer: ANSWERS.user })
  async me(@Req() request: SessionRequest): Promise<AuthUser> {
    const user = await this.auth.findUser(request.user.id);
    if (user) return user;
    // An old access token may be that of a user whom we have not met.
    if (!legacyNameIn(request.user.sessionId)) throw new AuthError('unauthenticated');
    return this.accounts.userOf(emptyAccount(request.user.id, Date.now()));
  }
}
