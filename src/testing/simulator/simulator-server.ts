import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Endpoint, Refusal, type Reply } from './messages.js';

/** How an endpoint misbehaves. With `delayMs` alone it is slow but right. */
export type Fault =
  | 'hang'
  | 'disconnect'
  | 'nonsense'
  | { status?: number; body?: unknown; headers?: Record<string, string>; delayMs?: number };

const NONSENSE: Reply = { status: 200, body: '<html>Service temporarily unavailable' };

/** Serves named endpoints on loopback, counts their calls and injects their faults. */
export class SimulatorServer {
  readonly faults = new Map<string, Fault>();
  readonly calls = new Map<string, number>();
  private readonly server = createServer((request, response) => {
    this.replyTo(request)
      .then((reply) => {
        if (reply) send(response, reply);
      })
      .catch(() => response.destroy());
  });

  constructor(readonly endpoints: ReadonlyMap<string, Endpoint>) {}

  async listen(port: number): Promise<number> {
    await once(this.server.listen(port, '127.0.0.1'), 'listening');
    return (this.server.address() as AddressInfo).port;
  }

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.server.close(resolve));
    this.server.closeAllConnections();
    await closed;
  }

  private async replyTo(request: IncomingMessage): Promise<Reply | undefined> {
    const url = new URL(request.url ?? '/', 'http://simulator');
    const [name, endpoint] =
      [...this.endpoints].find(([, { path }]) => [path].flat().includes(url.pathname)) ?? [];
    if (!name || !endpoint) return { status: 404 };
    const body = await text(request);
    this.calls.set(name, (this.calls.get(name) ?? 0) + 1);

    const fault = this.faults.get(name) ?? {};
    if (fault === 'hang') return undefined;
    if (fault === 'disconnect') throw new Error('The connection is to be cut.');
    if (fault === 'nonsense') return NONSENSE;
    if (fault.delayMs) await sleep(fault.delayMs, undefined, { ref: false });
    const isReplaced = fault.status !== undefined || fault.body !== undefined;
    return isReplaced ? { status: 200, ...fault } : answer(endpoint, request, url, body);
  }
}

function answer(endpoint: Endpoint, request: IncomingMessage, url: URL, body: string): Reply {
  const { method = 'GET', headers } = request;
  if (!endpoint.methods.includes(method)) return { status: 405 };
  const isForm = headers['content-type']?.startsWith('application/x-www-form-urlencoded');
  const rawQuery = url.search.slice(1);
  const fields = new URLSearchParams(`${rawQuery}&${isForm ? body : ''}`);
  try {
    return endpoint.answer({
      path: url.pathname,
      fields,
      rawQuery,
      authorization: headers.authorization ?? '',
    });
  } catch (error) {
    return error instanceof Refusal ? error : { status: 500, body: String(error) };
  }
}

function send(response: ServerResponse, { status, body = '', headers }: Reply): void {
  const isText = typeof body === 'string';
  const type = isText ? 'text/plain' : 'application/json';
  response.writeHead(status, { 'content-type': type, 'cache-control': 'no-store', ...headers });
  response.end(isText ? body : JSON.stringify(body));
}
