import { createHash, timingSafeEqual } from 'node:crypto';
import { Body, Controller, Inject, Ip, Post } from '@nestjs/common';
import { AuthError, AuthService, Public } from 'nestjs-apple-auth';
import { RateLimiterMemory } from 'rate-limiter-flexible';

const digest = (text: string) => createHash('sha256').update(text).digest();

@Public()
@Controller('reviewer')
export class ReviewerController {
  private readonly secret = process.env.REVIEWER_PASSWORD;
  // For each address, so that no stranger can lock the reviewer out.
  private readonly tries = new RateLimiterMemory({ points: 10, duration: 60 });

  constructor(@Inject(AuthService) private readonly auth: AuthService) {
    if (this.secret && this.secret.length < 20) {
      throw new Error('REVIEWER_PASSWORD needs 20 characters or more.');
    }
  }

  @Post('login')
  async login(@Ip() ip: string, @Body('password') password: unknown) {
    if (!this.secret) throw new AuthError('not_found');
    await this.tries.consume(ip).catch(() => {
      throw new AuthError('rate_limited');
    });
    if (typeof password !== 'string' || !timingSafeEqual(digest(password), digest(this.secret))) {
      throw new AuthError('unauthenticated');
    }
    return this.auth.startSession({ userId: 'store-reviewer', method: 'reviewer' });
  }
}
