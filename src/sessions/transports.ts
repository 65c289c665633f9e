import type { ExecutionContext } from '@nestjs/common';
import type { AuthError } from '../core/auth-error.js';
import { credentialOf, type HttpResponse } from '../core/exchange.js';
import { loadWebsockets } from '../core/optional-peer.js';
import { report } from '../core/report.js';
import { isAbsent, isRecord, textOf, valueAt as at } from '../core/values.js';

// Where HTTP, GraphQL and WebSockets keep the token, the user and their errors.

/** How to read a token from an `Authorization` header, and from a field that holds it bare. */
interface Reading<T> {
  header(value: unknown): T | undefined;
  bare(value: unknown): T | undefined;
}

const TOKEN: Reading<string> = { header: (value) => credentialOf(value, 'bearer'), bare: textOf };

/** Whatever was meant as a token. Another scheme, such as a proxy's `Basic`, is not. */
const ATTEMPT: Reading<true> = {
  header: (value) => /^(bearer\s+\S|(?!bearer$)\S+$)/i.test(textOf(value) ?? '') || undefined,
  bare: (value) => !isAbsent(value) || undefined,
};

/** A socket's messages overlap, and each may have a token of its own, or none. */
const senders = new WeakMap<object, unknown>();
const admitted = new WeakSet<object>();

/** What holds `user`: the request, or the socket. */
export function carrierOf(context: ExecutionContext): Record<string, unknown> | undefined {
  let carrier: unknown = context.getArgByIndex(0);
  if (context.getType<string>() === 'graphql') {
    const graphql: unknown = context.getArgByIndex(2);
    carrier =
      at(graphql, 'req') ?? at(graphql, 'request') ?? at(graphql, 'reply', 'request') ?? graphql;
  } else if (!['http', 'ws'].includes(context.getType())) {
    // A microservice's first argument is its message, whose `user` the sender chooses.
    return undefined;
  }
  return isRecord(carrier) ? carrier : undefined;
}

export function setUser(
  context: ExecutionContext,
  carrier: Record<string, unknown>,
  user: unknown,
): void {
  carrier.user = user;
  if (context.getType() !== 'ws') return;
  const message = messageOf(context);
  if (message) senders.set(message, user);
  if (isRecord(user)) admitted.add(user);
}

export function currentUserOf(context: ExecutionContext): unknown {
  const [message, user] = [messageOf(context), carrierOf(context)?.user];
  // A later guard of the host's may have put its own kind of user there.
  const isHosts = isRecord(user) && !admitted.has(user);
  return message && senders.has(message) && !isHosts ? senders.get(message) : user;
}

function messageOf(context: ExecutionContext): object | undefined {
  const data: unknown = context.getType() === 'ws' && context.switchToWs().getData();
  return isRecord(data) ? data : undefined;
}

export function accessTokenOf(context: ExecutionContext, carrier: unknown): string | undefined {
  return find(context, carrier, TOKEN);
}

/** To be asked when no token was found. */
export function hasUnreadableToken(context: ExecutionContext, carrier: unknown): boolean {
  return find(context, carrier, ATTEMPT) ?? false;
}

function find<T>(context: ExecutionContext, carrier: unknown, read: Reading<T>): T | undefined {
  const bearerIn = (fields: unknown): T | undefined =>
    read.header(at(fields, 'authorization') ?? at(fields, 'Authorization'));
  const header = bearerIn(at(carrier, 'headers'));
  if (context.getType() === 'http') return header;
  if (context.getType() !== 'ws') {
    // A subscription has no request of its own.
    const upgrade = at(carrier, 'extra', 'request', 'headers');
    return header ?? bearerIn(at(carrier, 'connectionParams')) ?? bearerIn(upgrade);
  }
  // A socket outlives its first token, so one in the message comes first.
  return (
    read.bare(at(context.switchToWs().getData(), 'accessToken')) ??
    read.bare(at(carrier, 'handshake', 'auth', 'token')) ??
    bearerIn(at(carrier, 'handshake', 'headers')) ??
    bearerIn(at(carrier, 'request', 'headers'))
  );
}

/** The error in the form that this transport passes on to its client. */
export async function refusalFor(context: ExecutionContext, error: AuthError): Promise<Error> {
  const isHttp = context.getType() === 'http';
  report(error, isHttp ? context.switchToHttp().getResponse<HttpResponse>() : undefined);
  if (context.getType() !== 'ws') return error;
  const { WsException } = await loadWebsockets();
  return new WsException({ status: 'error', ...(error.getResponse() as object) });
}
