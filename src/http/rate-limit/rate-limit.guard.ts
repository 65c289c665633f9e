import { type CanActivate, type ExecutionContext, Inject, Injectable } from '@nestjs/common';
import type { HttpRequest } from '../../core/exchange.js';
import { RateLimiter } from './rate-limiter.js';

@Injectable()
export class RateLimitGuard implements CanActivate {
  constructor(@Inject(RateLimiter) private readonly limiter: RateLimiter) {}

  /** `ip` follows the host's proxy setting, so a forwarded address counts only when it is trusted. */
  async canActivate(context: ExecutionContext): Promise<boolean> {
    await this.limiter.count(context.switchToHttp().getRequest<HttpRequest>().ip);
    return true;
  }
}
