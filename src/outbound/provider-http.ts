import { Injectable } from '@nestjs/common';
import { AuthError } from '../core/auth-error.js';
import { publish, stopwatch } from '../core/diagnostics.js';
import {
  byFetch,
  type Call,
  isFetchRerouted,
  KeptConnections,
  proxyVariable,
} from './http-transports.js';
import { reasonOf } from '../core/report.js';
import { SECOND } from '../core/time.js';
import { searchParams } from '../core/urls.js';
import { parseObject, textOf } from '../core/values.js';

const TIME_LIMIT = 5 * SECOND;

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
  private readonly kept = new KeptConnections();

  /** Resolves with any HTTP answer, and throws `provider_unavailable` when there is none. */
  async send(url: string, request: ProviderRequest = {}): Promise<ProviderAnswer> {
    const elapsed = stopwatch();
    const call = this.call(url, request);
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
    this.kept.close();
  }

  private call(url: string, { authorization, form, isFrequent }: ProviderRequest): Call {
    const headers: Record<string, string> = authorization ? { authorization } : {};
    const outgoing = { url, headers, form: form && searchParams(form) };
    const isDirect = isFrequent && !proxyVariable() && !isFetchRerouted();
    return isDirect ? this.kept.send(outgoing) : byFetch(outgoing);
  }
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
