import { layersOf, parseFields, type Reader } from './answers.js';
import { AuthClientError, isTemporary, networkError } from './errors.js';
import type { AuthClientOptions } from './options.js';
import { withoutSecretsOf } from './redaction.js';
import { originOf } from './urls.js';

/** In seconds. A longer `Retry-After` is the caller's to wait out. */
const LONGEST_WAIT = 5;
/** In seconds. It bounds what a broken proxy can do to us. */
const LONGEST_PAUSE = 3600;

export interface Call<T> {
  method: 'GET' | 'POST' | 'DELETE';
  path: string;
  read: Reader<T>;
  body?: object;
  accessToken?: string;
  idempotencyKey?: string;
}

/** An answer from another origin. A retry would hand it the tokens again. */
class Diverted extends AuthClientError {}

/** Calls the server's auth routes. It knows nothing of the session. */
export class Api {
  readonly url: string;
  readonly authUrl: string;
  readonly inCookies: boolean;
  /** By route: the last refusal that had a `Retry-After`, and its time. */
  private readonly pauses = new Map<string, { error: AuthClientError; at: number }>();

  constructor(private readonly options: AuthClientOptions) {
    const { url, authPath = '/auth' } = options;
    if (!originOf(url) || /[?#]/.test(url)) {
      throw new TypeError('AuthClient needs a url such as https://api.example.com.');
    }
    const session: string = options.session ?? 'bearer';
    if (session !== 'bearer' && session !== 'cookie') {
      throw new TypeError("AuthClient's session is 'bearer' or 'cookie'.");
    }
    this.url = url.replace(/\/+$/, '');
    this.authUrl = [this.url, ...authPath.split('/').filter(Boolean)].join('/');
    this.inCookies = session === 'cookie';
  }

  fetch(input: string | Request, init: RequestInit): Promise<Response> {
    // Browsers refuse a fetch that is called as another object's method.
    const send = this.options.fetch ?? fetch;
    return send(input, init);
  }

  /** Whether a redirect led elsewhere. A response that a stand-in for `fetch` made has no URL. */
  isForeign({ url }: Response): boolean {
    return Boolean(url) && originOf(url) !== originOf(this.url);
  }

  /** For calls that do no harm when the server gets them twice. */
  async sendWithRetries<T>(call: Call<T>): Promise<T> {
    for (const delay of this.options.retryDelays ?? [500, 2000]) {
      try {
        return await this.send(call);
      } catch (error) {
        if (error instanceof Diverted) throw error;
        if (!isTemporary(error) || (error.retryAfter ?? 0) > LONGEST_WAIT) throw error;
        // The random part keeps devices that failed together from returning together.
        const wait = (error.retryAfter ?? 0) * 1000 + delay * (1 + Math.random() / 2);
        await new Promise((resolve) => setTimeout(resolve, wait));
      }
    }
    return this.send(call);
  }

  async send<T>(call: Call<T>): Promise<T> {
    const route = `${call.method} ${call.path}`;
    this.checkPause(route);
    const { response, text } = await this.exchange(call);
    const { ok, status } = response;
    // React Native follows a redirect whatever it is told.
    if (this.isForeign(response)) {
      throw new Diverted(
        'unexpected_answer',
        `${call.method} ${this.authUrl}${call.path} was redirected to another origin. Give AuthClient the API's final URL.`,
      );
    }
    const layers = layersOf(parseFields(text));
    for (const body of ok ? layers : []) {
      const answer = call.read(body, status);
      if (answer !== undefined) return answer;
    }

    const details = { status, retryAfter: retryAfterOf(response) };
    const { code, message } = layers.find((body) => typeof body.code === 'string') ?? {};
    const error =
      !ok && typeof code === 'string' && typeof message === 'string'
        ? new AuthClientError(
            withoutSecretsOf(call, code),
            withoutSecretsOf(call, message),
            details,
          )
        : new AuthClientError(
            'unexpected_answer',
            `${call.method} ${this.authUrl}${call.path} got an unexpected HTTP ${status}. Check the network, the URL, and that the server has this feature on.`,
            details,
          );
    if (error.retryAfter) this.pauses.set(route, { error, at: Date.now() });
    throw error;
  }

  private checkPause(route: string): void {
    const pause = this.pauses.get(route);
    if (!pause) return;
    const { code, message, status, retryAfter = 0 } = pause.error;
    const left = retryAfter - (Date.now() - pause.at) / 1000;
    // More left than was asked for means that the clock was set back.
    if (left > 0 && left <= retryAfter) {
      throw new AuthClientError(code, message, { status, retryAfter: Math.ceil(left) });
    }
    this.pauses.delete(route);
  }

  private async exchange(call: Call<unknown>): Promise<{ response: Response; text: string }> {
    const headers: Record<string, string> = {};
    if (call.body) headers['Content-Type'] = 'application/json';
    if (call.accessToken) headers.Authorization = `Bearer ${call.accessToken}`;
    if (call.idempotencyKey) headers['Idempotency-Key'] = call.idempotencyKey;
    const body = call.body && JSON.stringify(call.body);
    const abort = new AbortController();
    const timer = setTimeout(() => abort.abort(), this.options.timeout ?? 15_000);
    try {
      const response = await this.fetch(this.authUrl + call.path, {
        method: call.method,
        headers,
        body,
        signal: abort.signal,
        credentials: this.inCookies ? 'include' : 'same-origin',
        // A 307 would take the body, and so the refresh token, to any origin.
        redirect: 'error',
      });
      return { response, text: await response.text() };
    } catch (cause) {
      throw networkError(this.url, cause);
    } finally {
      clearTimeout(timer);
    }
  }
}

function retryAfterOf({ headers }: Response): number | undefined {
  const value = headers.get('Retry-After') ?? '';
  // A date is compared with the server's own when we can see it: the device's may be wrong.
  const now = Date.parse(headers.get('Date') ?? '') || Date.now();
  const seconds = /^\d+$/.test(value) ? Number(value) : (Date.parse(value) - now) / 1000;
  return seconds > 0 ? Math.min(Math.ceil(seconds), LONGEST_PAUSE) : undefined;
}
