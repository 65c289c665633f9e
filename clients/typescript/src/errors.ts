import { harmlessCopy } from './redaction.js';
import type { Refusal } from './types.js';

/** The client's own codes, then the server's that an app acts on. The server has more. */
export type AuthClientErrorCode =
  | 'network_error'
  | 'unexpected_answer'
  | 'storage_failed'
  | 'signed_out'
  | 'access_denied'
  | 'state_mismatch'
  | 'cookies_blocked'
  | Refusal
  | 'token_replayed'
  | 'login_refused'
  | 'recent_login_required'
  | 'origin_not_allowed'
  | 'account_exists'
  | 'identity_in_use'
  | 'provider_already_linked'
  | 'last_identity'
  | 'rate_limited'
  | (string & {});

interface Details {
  status?: number;
  retryAfter?: number;
  cause?: unknown;
}

const TEMPORARY = ['network_error', 'unexpected_answer', 'storage_failed'];

/** Why a call failed. Branch on `code`. It never holds a token. */
export class AuthClientError extends Error {
  override readonly name = 'AuthClientError';
  /** The HTTP status, when there was an answer. */
  readonly status: number | undefined;
  /** Seconds for which the server asked to be left alone. */
  readonly retryAfter: number | undefined;
  /** Whether the same call may work later. */
  readonly isTemporary: boolean;

  constructor(
    readonly code: AuthClientErrorCode,
    message: string,
    { status, retryAfter, cause }: Details = {},
  ) {
    super(message);
    this.status = status;
    this.retryAfter = retryAfter;
    this.isTemporary = TEMPORARY.includes(code) || status === 429 || (status ?? 0) >= 500;
    if (cause !== undefined) Object.assign(this, { cause: harmlessCopy(cause) });
  }
}

export const signedOut = (): AuthClientError =>
  new AuthClientError('signed_out', 'Nobody is signed in, or the session has ended.');

export const networkError = (url: string, cause: unknown): AuthClientError =>
  new AuthClientError('network_error', `${url} did not answer.`, { cause });

export const hasCode = (error: unknown, code: AuthClientErrorCode): boolean =>
  error instanceof AuthClientError && error.code === code;

export const isTemporary = (error: unknown): error is AuthClientError =>
  error instanceof AuthClientError && error.isTemporary;

/** A status alone proves nothing: captive portals and gateways answer 401 and 403 too. */
export function refusalIn(error: unknown): Refusal | undefined {
  const refusals = ['refresh_token_invalid', 'refresh_token_reused', 'user_suspended'] as const;
  return isTemporary(error) ? undefined : refusals.find((code) => hasCode(error, code));
}
