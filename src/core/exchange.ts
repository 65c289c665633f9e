import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';

/** What Express's and Fastify's requests have in common. */
export interface HttpRequest {
  method: string;
  url?: string;
  headers: IncomingHttpHeaders;
  body?: unknown;
  query?: unknown;
  params?: unknown;
  ip?: string;
  user?: unknown;
  /** Express only. */
  res?: HttpResponse;
  /** Fastify only. On Express the request itself is the stream. */
  raw?: IncomingMessage;
}

/** What Express's and Fastify's responses have in common. */
export interface HttpResponse {
  status(code: number): HttpResponse;
  header(name: string, value: string): HttpResponse;
  /** Express only. Fastify's `header` appends cookies by itself. */
  append?(name: string, value: string): unknown;
  send(body?: unknown): unknown;
}

/** The credential of an `Authorization` header, if it has this lower-case scheme. */
export function credentialOf(header: unknown, scheme: string): string | undefined {
  const match = typeof header === 'string' ? /^(\S+) +(\S+)$/.exec(header) : null;
  return match?.[1]?.toLowerCase() === scheme ? match[2] : undefined;
}

/** Keeps the cookies that the response has already. */
export function addCookie(response: HttpResponse, cookie: string): void {
  if (response.append) response.append('Set-Cookie', cookie);
  else response.header('Set-Cookie', cookie);
}
