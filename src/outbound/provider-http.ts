import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { AuthError } from '../core/auth-error.js';
import { publish, stopwatch } from '../core/diagnostics.js';
import {
  byDispatcher,
  byFetch,
  type Call,
  dispatcherOfFetch,
  isFetchRerouted,
  proxyVariable,
  wasClosed,
} from './http-transports.js';
import { reasonOf } from '../core/report.js';
import { SECOND } from '../core/time.js';
import { searchParams } from '../core/urls.js';
import { parseObject, textOf } from '../core/values.js';

const TIME_LIMIT = 5 * SECOND;
/** A server tends to close several connections at once, and the pool needs a moment to see that. */
const SETTLE = 20;

export interface ProviderRequest {
  authorization?: string;
  /** Makes the request a form POST. Undefined fields are left out. */
  form?: Record<string, string | undefined>;
  parse?: (text: string) => unknown;
  /**
   * Made at every login, so worth the leaner transport.
   * @internal
   */
  isFrequent?: boolean;
  /**
   * A form that is safe to send twice, as a GET always is.
   * @internal
   */
  spendsNothing?: boolean;
}

export interface ProviderAnswer {
  url: string;
  status: number;
  /** Empty when the answer is not a JSON object. */
  body: Record<string, unknown>;
  isEmpty: boolean;
  date: string | null;
}

/** The only way out to a provider: bounded in time and size, and following no redirect. */
@Injectable()
export class ProviderHttp {
  private readonly pending = new Set<Call>();

  /** Resolves with any HTTP answer, and throws `provider_unavailable` when there is none. */
  async send(url: string, request: ProviderRequest = {}): Promise<ProviderAnswer> {
    const elapsed = stopwatch();
    const isRepeatable = request.spendsNothing ?? request.form === undefined;
    const call = isRepeatable ? repeatedIfClosed(() => callTo(url, request)) : callTo(url, request);
    const timer = setTimeout(() => call.abort(new Error('no answer in 5 s')), TIME_LIMIT);
    this.pending.add(call);
    const path = url.replace(/[?#].*/, '');
    let status: number | null = null;
    try {
      const { text, ...answer } = await call.answer;
      ({ status } = answer);
      return {
        url,
        ...answer,
        body: parseObject(text, request.parse) ?? {},
        isEmpty: text.trim() === '',
      };
    } catch (error) {
      throw new AuthError('provider_unavailable', {
        hint: `${path}: ${reasonOf(error)}.${proxyAdvice()}`,
      });
    } finally {
      clearTimeout(timer);
      this.pending.delete(call);
      publish('provider-call', { url: path, status, durationMs: elapsed() });
    }
  }

  abortAll(): void {
    for (const call of this.pending) call.abort(new Error('the app is closing'));
  }
}

function callTo(url: string, { authorization, form, isFrequent }: ProviderRequest): Call {
  const headers: Record<string, string> = authorization ? { authorization } : {};
  const outgoing = { url, headers, form: form && searchParams(form) };
  const dispatcher = isFrequent && dispatcherOfFetch();
  return dispatcher ? byDispatcher(dispatcher, outgoing) : byFetch(outgoing);
}

/** One call to its caller, so both tries share the time limit. */
function repeatedIfClosed(start: () => Call): Call {
  let current = start();
  let abandoned: Error | undefined;
  const answer = current.answer.catch(async (error: unknown) => {
    if (!wasClosed(error)) throw error;
    await sleep(SETTLE);
    if (abandoned) throw abandoned;
    current = start();
    return current.answer;
  });
  const abort = (reason: Error): void => {
    abandoned = reason;
    current.abort(reason);
  };
  return { answer, abort };
}

function proxyAdvice(): string {
  const name = proxyVariable();
  if (!name || isFetchRerouted()) return '';
  return (
    ` ${name} is set, but Node does not use it unless told to. On Node 24, set NODE_USE_ENV_PROXY=1.` +
    " On any version, call undici's setGlobalDispatcher(new EnvHttpProxyAgent()) at start-up."
  );
}

/** For an answer that is neither a success nor a refusal that we understand. */
export function unexpected(answer: ProviderAnswer, detail = 'an unexpected body'): AuthError {
  return new AuthError('provider_unavailable', {
    hint: `${answer.url} answered HTTP ${answer.status} with ${detail}.`,
  });
}

/** A text field that a successful answer must have. */
export function field(answer: ProviderAnswer, name: string): string {
  const value = textOf(answer.body[name]);
  if (value === undefined) throw unexpected(answer, `no ${name}`);
  return value;
}

/** A token endpoint's 200. One without tokens came from something in between, and spent no code. */
export function withTokens(answer: ProviderAnswer): ProviderAnswer {
  if (textOf(answer.body.access_token) ?? textOf(answer.body.id_token)) return answer;
  throw unexpected(answer, 'no tokens');
}
