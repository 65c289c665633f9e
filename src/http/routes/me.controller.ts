import { Get, Inject, Req } from '@nestjs/common';
import { AuthService } from '../../service/auth.service.js';
import { AuthError } from '../../core/auth-error.js';
import type { AuthUser } from '../../core/user.js';
import type { SessionRequest } from '../../sessions/access-tokens.js';
import { ANSWERS } from './answers.js';
import { Endpoint } from '../endpoint/endpoint.js';

export class MeController {
  constructor(@Inject(AuthService) private readonly auth: AuthService) {}

  @Get('me')
  @Endpoint({ summary: 'Read the signed-in user', bearer: true, answer: ANSWERS.user })
  async me(@Req() request: SessionRequest): Promise<AuthUser> {
    const user = await this.auth.findUser(request.user.id);
    if (!user) throw new AuthError('unauthenticated');
    return user;
  }
}
