import { isRecord } from '../core/values.js';

// Two ways to make one call. Both go through the host's dispatcher, follow no redirect, and stop at 1 MB.

const SIZE_LIMIT = 1024 * 1024;
const TOO_LARGE = 'the answer is larger than 1 MB';
const PROXY_VARIABLES = ['HTTPS_PROXY', 'https_proxy'];
/** Where Node and every copy of undici keep the dispatcher. The number is that of the interface below. */
const GLOBAL_DISPATCHER = Symbol.for('undici.globalDispatcher.1');
const CLOSED: unknown[] = ['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE'];

interface Dispatcher {
  dispatch(
    request: object,
    handler: {
      onConnect(abort: (reason: Error) => void): void;
      onHeaders(status: number, headers: Buffer[]): boolean;
      onData(chunk: Buffer): boolean;
      onComplete(): void;
      onError(error: Error): void;
    },
  ): unknown;
}

export interface Outgoing {
  url: string;
  headers: Record<string, string>;
  /** Makes it a form POST. */
  form: URLSearchParams | undefined;
}

export interface Call {
  answer: Promise<{ status: number; text: string; date: string | null }>;
  abort(reason: Error): void;
}

/** The usual way, which follows whatever the host has set up for `fetch`. */
export function byFetch({ url, headers, form }: Outgoing): Call {
  const controller = new AbortController();
  const answer = async (): Call['answer'] => {
    const method = form ? 'POST' : 'GET';
    const response = await fetch(url, {
      method,
      headers,
      body: form,
      redirect: 'error',
      signal: controller.signal,
    });
    const chunks: Uint8Array[] = [];
    let size = 0;
    for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
      size += chunk.length;
      if (size > SIZE_LIMIT) throw new Error(TOO_LARGE);
      chunks.push(chunk);
    }
    const text = Buffer.concat(chunks).toString('utf8');
    return { status: response.status, text, date: response.headers.get('date') };
  };
  return { answer: answer(), abort: (reason) => controller.abort(reason) };
}

/** For a call that each login makes. It costs a fraction of the CPU time of `fetch`. */
export function byDispatcher(dispatcher: Dispatcher, { url, headers, form }: Outgoing): Call {
  const { origin, pathname, search } = new URL(url);
  const request = {
    origin,
    path: pathname + search,
    method: form ? 'POST' : 'GET',
    headers: {
      ...headers,
      'user-agent': 'node',
      ...(form && { 'content-type': 'application/x-www-form-urlencoded' }),
    },
    body: form?.toString(),
    maxRedirections: 0,
  };
  let abandoned: Error | undefined;
  let hangUp: Call['abort'] | undefined;
  let fail: Call['abort'];
  const abort = (reason: Error): void => {
    abandoned = reason;
    fail(reason);
    hangUp?.(reason);
  };
  const answer: Call['answer'] = new Promise((resolve, reject) => {
    fail = reject;
    const chunks: Buffer[] = [];
    let size = 0;
    let status = 0;
    let date: string | null = null;
    dispatcher.dispatch(request, {
      onConnect(stop) {
        // A call that was given up while it waited for a connection must not be sent.
        if (abandoned) stop(abandoned);
        else hangUp = stop;
      },
      onHeaders(code, fields) {
        const at = fields.findIndex((part, n) => n % 2 === 0 && /^date$/i.test(part.toString()));
        status = code;
        date = at < 0 ? null : String(fields[at + 1]);
        return true;
      },
      onData(chunk) {
        size += chunk.length;
        if (size > SIZE_LIMIT) abort(new Error(TOO_LARGE));
        else chunks.push(chunk);
        return true;
      },
      onComplete: () => resolve({ status, date, text: Buffer.concat(chunks).toString('utf8') }),
      onError: reject,
    });
  });
  return { answer, abort };
}

/** Undefined before the first `fetch`, and while a mock or a tracer stands in for Node's own. */
export function dispatcherOfFetch(): Dispatcher | undefined {
  return String(fetch).includes('internal/deps/undici') ? globalDispatcher() : undefined;
}

function globalDispatcher(): Dispatcher | undefined {
  return Reflect.get(globalThis, GLOBAL_DISPATCHER) as Dispatcher | undefined;
}

/** Whether the other side closed the connection, as a server may do to a kept one at any moment. */
export function wasClosed(error: unknown): boolean {
  return isRecord(error) && (CLOSED.includes(error.code) || wasClosed(error.cause));
}

export function proxyVariable(): string | undefined {
  return PROXY_VARIABLES.find((name) => process.env[name]);
}

/** Whether the host has given `fetch` a way out of its own, such as undici's proxy or mock agents. */
export function isFetchRerouted(): boolean {
  const dispatcher = globalDispatcher();
  return dispatcher !== undefined && dispatcher.constructor.name !== 'Agent';
}
