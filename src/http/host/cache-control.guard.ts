import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { HEADERS_METADATA } from '@nestjs/common/constants.js';
import type { HttpResponse } from '../../core/exchange.js';
import { beforeSend } from '../endpoint/reply.js';

type Declared = { name: string; value: unknown }[];

/**
 * Refuses nothing. It gives each answer the route's own `Cache-Control`: an interceptor that marks
 * every GET as public would have a CDN show one user to the next.
 */
@Injectable()
export class CacheControlGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    const response = context.switchToHttp().getResponse<HttpResponse>();
    const declared = Reflect.getMetadata(HEADERS_METADATA, context.getHandler()) as Declared;
    const rule = declared.findLast(({ name }) => name.toLowerCase() === 'cache-control')?.value;
    if (typeof rule !== 'string') return true;
    beforeSend(response, (body) => {
      response.header('Cache-Control', rule);
      return body;
    });
    return true;
  }
}
