import { type CanActivate, type ExecutionContext, Inject, Injectable } from '@nestjs/common';
import { AuthError } from '../core/auth-error.js';
import type { SessionUser } from './access-tokens.js';
import { accessCookieOf } from './cookie-transports.js';
import { PUBLIC } from './decorators.js';
import { SessionCheck } from './session-check.js';
import { accessTokenOf, carrierOf, hasUnreadableToken, refusalFor, setUser } from './transports.js';

/** Admits a live session's access token, on routes, GraphQL resolvers and WebSocket gateways. */
@Injectable()
export class SessionGuard implements CanActivate {
  /** @internal */
  constructor(@Inject(SessionCheck) private readonly sessionCheck: SessionCheck) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    if (isPublic(context.getHandler()) || isPublic(context.getClass())) return true;
    await admitSession(context, this.sessionCheck);
    return true;
  }
}

interface Terms {
  /** Refuses a user by throwing. */
  demand?: (user: SessionUser) => Promise<void>;
  /** Admits whoever sends no token. */
  isOptional?: boolean;
}

/** Puts the session's user on the request or socket. */
export async function admitSession(
  context: ExecutionContext,
  sessionCheck: SessionCheck,
  { demand, isOptional }: Terms = {},
): Promise<void> {
  const carrier = carrierOf(context);
  if (!carrier && isOptional) return;
  try {
    if (!carrier) throw new AuthError('unauthenticated');
    const token =
      accessTokenOf(context, carrier) ?? accessCookieOf(context, carrier, sessionCheck.cookies);
    if (isOptional && token === undefined && !hasUnreadableToken(context, carrier)) {
      // A socket still has the user of its last message.
      setUser(context, carrier, undefined);
      return;
    }
    const user = await sessionCheck.authenticate(token, carrier);
    if (demand) await demand(user);
    setUser(context, carrier, user);
  } catch (error) {
    throw error instanceof AuthError ? await refusalFor(context, error) : error;
  }
}

function isPublic(target: object): boolean {
  return Reflect.getMetadata(PUBLIC, target) === true;
}
