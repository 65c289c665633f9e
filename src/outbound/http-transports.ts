import http from 'node:http';
import https from 'node:https';
import { SECOND } from '../core/time.js';

// Two ways to make one call. Neither follows a redirect, and both stop at 1 MB.

const SIZE_LIMIT = 1024 * 1024;
const TOO_LARGE = 'the answer is larger than 1 MB';
const PROXY_VARIABLES = ['HTTPS_PROXY', 'https_proxy'];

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
export class KeptConnections {
  // An idle connection is closed before a server is likely to close it under a request.
  private readonly plain = new http.Agent({ keepAlive: true, timeout: 4 * SECOND });
  private readonly secure = new https.Agent({ keepAlive: true, timeout: 4 * SECOND });

  send({ url, headers, form }: Outgoing): Call {
    const [client, agent] = url.startsWith('https:') ? [https, this.secure] : [http, this.plain];
    const request = client.request(url, {
      agent,
      method: form ? 'POST' : 'GET',
      headers: {
        ...headers,
        'user-agent': 'node',
        ...(form && { 'content-type': 'application/x-www-form-urlencoded' }),
      },
    });
    const answer: Call['answer'] = new Promise((resolve, reject) => {
      request.on('error', reject).on('response', (response) => {
        let text = '';
        response.setEncoding('utf8').on('error', reject);
        response.on('data', (chunk: string) => {
          text += chunk;
          if (text.length > SIZE_LIMIT) request.destroy(new Error(TOO_LARGE));
        });
        response.on('end', () =>
          resolve({ status: response.statusCode ?? 0, text, date: response.headers.date ?? null }),
        );
      });
    });
    request.end(form?.toString());
    return { answer, abort: (reason) => void request.destroy(reason) };
  }

  close(): void {
    this.plain.destroy();
    this.secure.destroy();
  }
}

export function proxyVariable(): string | undefined {
  return PROXY_VARIABLES.find((name) => process.env[name]);
}

/** Whether the host has given `fetch` a way out of its own, such as undici's proxy or mock agents. */
export function isFetchRerouted(): boolean {
  const dispatcher = Reflect.get(globalThis, Symbol.for('undici.globalDispatcher.1')) as
    object | undefined;
  return dispatcher !== undefined && dispatcher.constructor.name !== 'Agent';
}
