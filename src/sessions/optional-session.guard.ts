import { type CanActivate, type ExecutionContext, Inject, Injectable } from '@nestjs/common';
import { SessionCheck } from './session-check.js';
import { admitSession } from './session.guard.js';

/** Marks our own routes. A refresh comes with the expired token, and must not be refused for it. */
export const GUARDS_ITSELF = 'nestjs-apple-auth:guards-itself';

/**
 * `SessionGuard`, but a request without a token passes, with no user. A bad or expired token gets
 * 401, so that the client refreshes. It also runs where `@Public()` holds a global guard off.
 */
@Injectable()
export class OptionalSessionGuard implements CanActivate {
  /** @internal */
  constructor(@Inject(SessionCheck) private readonly sessionCheck: SessionCheck) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    if (Reflect.hasMetadata(GUARDS_ITSELF, context.getHandler())) return true;
    await admitSession(context, this.sessionCheck, { isOptional: true });
    return true;
  }
}
