import type { IncomingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';
import type { HttpRequest, HttpResponse } from '../../core/exchange.js';
import { mediaType, MULTIPART } from '../../requests/request-body.js';
import { valueAt } from '../../core/values.js';

/** Where `@RouteConfig` keeps its value. Importing it would need Fastify's adapter. */
const ROUTE_CONFIG = '__fastify_route_config__';
const OURS = 'nestjsAppleAuth';
const NO_BODY = {
  'content-type': undefined,
  'content-length': undefined,
  'transfer-encoding': undefined,
};

interface RouteOptions {
  config?: object;
  preParsing?: unknown;
  preValidation?: unknown;
  errorHandler?: (error: unknown, request: HttpRequest, reply: HttpResponse) => void;
}

export interface Fastify {
  hasContentTypeParser(type: string): boolean;
  addHook(name: 'onRoute', hook: (route: RouteOptions) => void): void;
}

export const markForFastify: MethodDecorator = (_target, _name, { value }) => {
  const config = Reflect.getMetadata(ROUTE_CONFIG, value as object) as object | undefined;
  Reflect.defineMetadata(ROUTE_CONFIG, { ...config, [OURS]: true }, value as object);
};

/**
 * Fastify refuses an empty JSON body, and any type that it has no parser for. Its parsers are shared
 * with the host, so on our routes alone such a body is hidden from them and left for `BodyGuard`.
 */
export function fitFastifyBodies(
  fastify: Fastify,
  refuseJson: (reply: HttpResponse) => void,
): void {
  const hidden = new WeakMap<HttpRequest, IncomingHttpHeaders>();

  async function hide(request: HttpRequest, _reply: unknown, payload: Readable): Promise<void> {
    const { method, headers } = request;
    if (method === 'GET' || method === 'HEAD') return;
    const type = mediaType(headers['content-type']);
    const isParsed =
      !['', 'text/plain', MULTIPART].includes(type) && fastify.hasContentTypeParser(type);
    if (isParsed && !(await isEmpty(headers, payload))) return;
    hidden.set(request, headers);
    // Fastify lays these over the raw request's, which stay as they came.
    request.headers = { ...headers, ...NO_BODY };
  }

  function show(request: HttpRequest, _reply: unknown, done: () => void): void {
    const headers = hidden.get(request);
    // With nothing laid over them, a change that the host makes to a header is kept.
    if (headers)
      Object.assign(request, { headers: headers === request.raw?.headers ? null : headers });
    done();
  }

  fastify.addHook('onRoute', (route) => {
    if (valueAt(route.config, OURS) !== true) return;
    route.preParsing = [route.preParsing ?? [], hide].flat();
    route.preValidation = [show, route.preValidation ?? []].flat();
    route.errorHandler ??= (error, _request, reply) => {
      const isBadJson =
        valueAt(error, 'code') === 'FST_ERR_CTP_INVALID_JSON_BODY' ||
        (error instanceof SyntaxError && valueAt(error, 'statusCode') === 400);
      if (!isBadJson) throw error;
      refuseJson(reply);
    };
  });
}

/** A body without a length shows whether it is empty by its first bytes, which stay unread. */
async function isEmpty(headers: IncomingHttpHeaders, payload: Readable): Promise<boolean> {
  if (headers['content-length'] !== undefined) return headers['content-length'] === '0';
  // A serverless wrapper has read it already, and the host's parser knows where it is.
  if (!payload.readable) return false;
  await new Promise<void>((resolve) => {
    const settle = (): void => {
      payload.off('readable', settle).off('close', settle).off('end', settle);
      resolve();
    };
    payload.on('readable', settle).on('close', settle).on('end', settle);
  });
  return payload.readableLength === 0;
}
