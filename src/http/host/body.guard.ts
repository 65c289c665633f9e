import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import type { HttpRequest } from '../../core/exchange.js';
import { readBody } from '../../requests/request-body.js';

/** Refuses nothing. It is a guard because only a guard runs before a route's other guards. */
@Injectable()
export class BodyGuard implements CanActivate {
  async canActivate(context: ExecutionContext): Promise<boolean> {
    await readBody(context.switchToHttp().getRequest<HttpRequest>());
    return true;
  }
}
