import { fieldsOf } from './answers.js';
import type { Api } from './api.js';
import { networkError } from './errors.js';
import type { Refresher } from './refresher.js';
import type { Session } from './session-store.js';
import { originOf } from './urls.js';

/** `fetch`, with the session for the API's origin and without it for any other. */
export async function authorizedFetch(
  api: Api,
  refresher: Refresher,
  input: string | URL | Request,
  init: RequestInit,
): Promise<Response> {
  const request = typeof input === 'object' && 'clone' in input ? input : undefined;
  const url = request?.url ?? absolute(api, (input as string | URL).toString());
  const signal = init.signal ?? request?.signal;
  const fetchOrFail = async (target: string | Request, options: RequestInit): Promise<Response> => {
    try {
      return await api.fetch(target, options);
    } catch (cause) {
      // Libraries know their own cancellation by its error.
      if (signal?.aborted || fieldsOf(cause).name === 'AbortError') throw cause;
      throw networkError(originOf(url) ?? 'The server', cause);
    }
  };
  if (originOf(url) !== originOf(api.url)) return fetchOrFail(request ?? url, init);

  const send = (session: Session | null): Promise<Response> => {
    const headers = new Headers(init.headers ?? request?.headers);
    if (session?.accessToken) headers.set('Authorization', `Bearer ${session.accessToken}`);
    const cookies = api.inCookies && { credentials: 'include' as const };
    return fetchOrFail(request?.clone() ?? url, { ...init, ...cookies, headers });
  };
  const session = await untilAborted(refresher.current(), signal);
  const response = await send(session);
  if (response.status !== 401 || api.isForeign(response)) return response;

  // Null also when someone else has signed in since: the request must not be made in their name.
  const renewal = session ? refresher.renew(session) : refresher.restore().catch(() => null);
  const renewed = await untilAborted(renewal, signal);
  const isSpent = typeof init.body === 'object' && init.body && 'getReader' in init.body;
  return renewed && !isSpent ? send(renewed) : response;
}

function absolute(api: Api, url: string): string {
  if (/^\/(?!\/)/.test(url)) return api.url + url;
  if (/^[a-z][a-z\d+.-]*:/i.test(url)) return url;
  throw new TypeError("AuthClient's fetch takes a whole URL, or a path that starts with one /.");
}

/** The refresh goes on, because others may be waiting for it. */
function untilAborted<T>(work: Promise<T>, signal: AbortSignal | null | undefined): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abort = (): void => {
      const reason = signal.reason as Error | undefined;
      reject(reason ?? Object.assign(new Error('Aborted'), { name: 'AbortError' }));
    };
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    work.finally(() => signal.removeEventListener('abort', abort)).then(resolve, reject);
  });
}
