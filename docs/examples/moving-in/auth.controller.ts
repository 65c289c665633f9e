import { Body, Controller, Inject, Post, Req, UseGuards } from '@nestjs/common';
import { AuthService, type AuthTokens, type HookRequest, type Provider } from 'nestjs-apple-auth';
import { EntityManager } from 'typeorm';
import { JwtAuthGuard } from './jwt-auth.guard.js';
import { checkPassword } from './secrets.js';

// The paths and answers that the clients already installed know.
@Controller('auth')
export class AuthController {
  @Inject(AuthService) private readonly auth!: AuthService;
  @Inject(EntityManager) private readonly db!: EntityManager;

  @Post('login')
  async login(@Body('email') email: string, @Body('password') password: string) {
    const user = await checkPassword(this.db, email, password);
    return this.answer(await this.auth.startSession({ userId: user.id, method: 'password' }));
  }

  @Post('social')
  async social(@Body('provider') provider: Provider, @Req() request: HookRequest) {
    return this.answer(await this.auth.login(provider, request.body, { request }));
  }

  @Post('refresh')
  async refresh(@Body('refresh_token') token: string) {
    return this.answer(await this.auth.refresh(token));
  }

  @Post('logout')
  @UseGuards(JwtAuthGuard)
  async logout(@Req() { user }: { user: { id: number } }) {
    await this.auth.endSessions(user.id);
  }

  private answer({ accessToken, refreshToken }: AuthTokens) {
    return { access_token: accessToken, refresh_token: refreshToken };
  }
}
