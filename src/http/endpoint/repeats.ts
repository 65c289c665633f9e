import { type CanActivate, type ExecutionContext, Inject, Injectable } from '@nestjs/common';
import type { Asker } from '../../accounts/removals.js';
import { AuthError } from '../../core/auth-error.js';
import { credentialOf, type HttpRequest } from '../../core/exchange.js';
import { Parcels } from '../../jobs/parcels.js';
import { Retries } from '../../logins/retries.js';
import { REPEATABLE_FOR } from '../../logins/retry-ticket.js';
import { clientOf } from '../../requests/caller.js';
import { SessionCookies } from '../../sessions/session-cookies.js';
import { SessionGuard } from '../../sessions/session.guard.js';

/**
 * A change that has been made refuses its own repeat: the session has ended, or the identity is gone.
 * With an `Idempotency-Key` it writes a receipt, and the very same request gets that as its answer.
 */
@Injectable()
export class Repeats {
  private readonly found = new WeakMap<HttpRequest, unknown>();

  constructor(
    @Inject(Retries) private readonly retries: Retries,
    @Inject(Parcels) private readonly parcels: Parcels,
    @Inject(SessionCookies) private readonly cookies: SessionCookies,
  ) {}

  async answer<T>(
    request: HttpRequest,
    work: (receipt: Asker['receipt']) => Promise<T>,
  ): Promise<T> {
    if (!this.found.has(request)) {
      const key = this.keyOf(request);
      try {
        return await work((answer) =>
          key ? [this.parcels.prepare(key, answer, REPEATABLE_FOR)] : [],
        );
      } catch (error) {
        await this.excuse(request, error);
      }
    }
    return this.found.get(request) as T;
  }

  /** Throws the error, unless it only means that the request is a repeat. */
  async excuse(request: HttpRequest, error: unknown): Promise<void> {
    const key = error instanceof AuthError && error.getStatus() < 500 && this.keyOf(request);
    const first = key && (await this.parcels.find(key));
    if (!first) throw error;
    this.found.set(request, first);
  }

  private keyOf(request: HttpRequest): string | undefined {
    const { method, url = '', headers, body } = request;
    const token =
      credentialOf(headers.authorization, 'bearer') ?? this.cookies.read('access', headers, 'read');
    if (!token || !this.parcels.canHold) return undefined;
    return this.retries.requestOf(`${method} ${url} ${token}`, body, clientOf(request));
  }
}

/** `SessionGuard`, but a repeat passes too, with no user. `Repeats.answer` then does no work. */
@Injectable()
export class RepeatableSessionGuard implements CanActivate {
  constructor(
    @Inject(SessionGuard) private readonly guard: SessionGuard,
    @Inject(Repeats) private readonly repeats: Repeats,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    try {
      return await this.guard.canActivate(context);
    } catch (error) {
      await this.repeats.excuse(context.switchToHttp().getRequest<HttpRequest>(), error);
      return true;
    }
  }
}
