import type { HttpRequest } from '../core/exchange.js';
import type { HookRequest } from '../core/hooks.js';
import { isRecord, textOf } from '../core/values.js';

/** Where a call comes from. The app's own code may give neither. */
export interface Caller {
  /** Shown in the list of sessions. By default the request's. */
  userAgent?: string | undefined;
  /** Passed on to the hooks. Express's or Fastify's own will do. */
  request?: (Partial<Omit<HookRequest, 'body'>> & { body?: unknown }) | undefined;
}

/** A caller whose request is a plain copy, so that no hook gets hold of the socket. */
export interface Client extends Caller {
  request?: HookRequest | undefined;
}

export function clientFrom({ userAgent, request }: Caller): Client {
  if (!request) return { userAgent };
  const { ip, headers = {} } = request;
  const body = isRecord(request.body) ? request.body : {};
  return { userAgent: userAgent ?? textOf(headers['user-agent']), request: { ip, headers, body } };
}

export function clientOf(request: HttpRequest): Client {
  return clientFrom({ request });
}
