import { createHash, timingSafeEqual } from 'node:crypto';
import { Controller, Get, Headers, Inject, UnauthorizedException } from '@nestjs/common';
import { AuthService, Public } from 'nestjs-apple-auth';

const digest = (text: string) => createHash('sha256').update(text).digest();

/** Runs the due jobs for a scheduler that sends `CRON_SECRET` as its bearer. */
@Public()
@Controller('cron')
export class CronController {
  constructor(@Inject(AuthService) private readonly auth: AuthService) {}

  @Get()
  run(@Headers('authorization') given = '') {
    const secret = process.env.CRON_SECRET;
    if (!secret || !timingSafeEqual(digest(given), digest(`Bearer ${secret}`))) {
      throw new UnauthorizedException();
    }
    return this.auth.runJobs({ timeLimit: 20_000 });
  }
}
