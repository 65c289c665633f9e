import { type CanActivate, type ExecutionContext, mixin, type Type } from '@nestjs/common';
import type { HttpResponse } from '../../core/exchange.js';
import { report } from '../../core/report.js';

// With `routes.errors: 'host'` our filter is off, as NestJS gives an error to one filter only. The
// remedy in the log and `Retry-After` are then seen to where the error is thrown.

export type Handler = (...args: unknown[]) => unknown;

/** A handler is given the request alone, and Fastify's does not lead to its response. */
const responses = new WeakMap<object, HttpResponse>();

export function reportingGuard(guard: Type<CanActivate>): Type<CanActivate> {
  class Reporting extends guard {
    override async canActivate(context: ExecutionContext): Promise<boolean> {
      const response = context.switchToHttp().getResponse<HttpResponse>();
      responses.set(context.switchToHttp().getRequest<object>(), response);
      try {
        return (await super.canActivate(context)) === true;
      } catch (error) {
        report(error, response);
        throw error;
      }
    }
  }
  return mixin(Reporting);
}

export function reportingHandler(handler: Handler): Handler {
  return async function (this: unknown, ...args: unknown[]): Promise<unknown> {
    try {
      return await handler.apply(this, args);
    } catch (error) {
      report(error, args.map((argument) => responses.get(argument as object)).find(Boolean));
      throw error;
    }
  };
}
