import {
  type CallHandler,
  type ExecutionContext,
  Injectable,
  type NestInterceptor,
} from '@nestjs/common';
import { HTTP_CODE_METADATA } from '@nestjs/common/constants.js';
import { map, type Observable } from 'rxjs';
import { addCookie, type HttpResponse } from '../../core/exchange.js';

/** What a `verbatim` route returns. One that returns nothing answers with its status alone. */
export interface Reply {
  /** By default the route's. */
  status?: number;
  headers?: Record<string, string>;
  cookie?: string;
  body?: string | object;
}

/** The URL may hold a code, so it is kept out of `Referer` headers. */
export function redirectTo(url: string): Reply {
  return { headers: { Location: url, 'Referrer-Policy': 'no-referrer' } };
}

/** Gives the response all of the reply but its body, which is left to send. */
export function prepare(response: HttpResponse, reply: Reply): unknown {
  const { status, headers = {}, cookie, body } = reply;
  if (status) response.status(status);
  for (const [name, value] of Object.entries(headers)) response.header(name, value);
  if (cookie) addCookie(response, cookie);
  return body;
}

/** Has the last word on an answer, after all of the host's interceptors and filters. */
export function beforeSend(response: HttpResponse, amend: (body: unknown) => unknown): void {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- It is put back before its call.
  const { send } = response;
  response.send = (body) => {
    response.send = send;
    return response.send(amend(body));
  };
}

/**
 * Browsers, providers and verifiers cannot read a host's envelope. A handler that sent its reply
 * itself would break each interceptor that then sets a header, or has answered with a timeout. So
 * the host's interceptors see an empty result, and the reply takes the place of what they make of it.
 */
@Injectable()
export class VerbatimInterceptor implements NestInterceptor<Reply | undefined, void> {
  intercept(context: ExecutionContext, next: CallHandler<Reply | undefined>): Observable<void> {
    const response = context.switchToHttp().getResponse<HttpResponse>();
    const usual = Reflect.getMetadata(HTTP_CODE_METADATA, context.getHandler()) as number;
    return next.handle().pipe(
      map((reply) => {
        const status = reply?.status ?? usual;
        beforeSend(response.status(status), () => prepare(response, { ...reply, status }));
      }),
    );
  }
}
