import type { HttpAdapterHost } from '@nestjs/core';
import type { HttpRequest } from '../../core/exchange.js';
import { invalidRequest, TOKEN_LIMIT } from '../../requests/input.js';
import { readBody, UnreadableBody } from '../../requests/request-body.js';

interface Fastify {
  hasContentTypeParser(type: string): boolean;
  addContentTypeParser(
    type: string,
    parser: (request: unknown, stream: unknown, done: (error: null) => void) => void,
  ): void;
}

/** Fastify refuses a content type that has no parser. This one leaves the body unread, as Express does. */
export function acceptTextBodies(host: HttpAdapterHost, contentType: string): void {
  const adapter = host.httpAdapter as HttpAdapterHost['httpAdapter'] | undefined;
  if (adapter?.getType() !== 'fastify') return;
  const fastify = adapter.getInstance<Fastify>();
  if (fastify.hasContentTypeParser(contentType)) return;
  fastify.addContentTypeParser(contentType, (_request, _stream, done) => done(null));
}

/** A body that is one token, whatever its content type. */
export async function readTextBody(request: HttpRequest): Promise<string> {
  await readBody(request);
  const text = request.body instanceof UnreadableBody ? request.body.text : '';
  if (text === '' || text.length > TOKEN_LIMIT) {
    throw invalidRequest(`The body must be a token of up to ${TOKEN_LIMIT} characters.`);
  }
  return text;
}
