import { Catch } from '@nestjs/common';
import { AuthError } from '../../core/auth-error.js';
import { type AuthErrorCode, ERRORS } from '../../core/error-codes.js';
import { AuthErrorFilter, type ErrorAnswer } from './auth-error.filter.js';
import { type EndpointSpec, TOKEN_ERRORS } from './endpoint.js';

export const SECURITY_EVENT = 'application/secevent+jwt';

const REFUSALS: Partial<Record<AuthErrorCode, string>> = {
  algorithm_not_allowed: 'invalid_key',
  key_not_found: 'invalid_key',
  signature_invalid: 'invalid_key',
  issuer_mismatch: 'invalid_issuer',
  audience_mismatch: 'invalid_audience',
};

function statusOf(code: AuthErrorCode): number {
  // The event is genuine and our clock is behind, so a later delivery can succeed.
  if (code === 'token_not_yet_valid') return 503;
  return ERRORS[code][0] === 401 ? 400 : ERRORS[code][0];
}

/** What the routes behind this filter share. */
export const SECURITY_EVENT_ROUTE: Omit<EndpointSpec, 'summary'> = {
  textBody: SECURITY_EVENT,
  status: 202,
  verbatim: true,
  errors: [...TOKEN_ERRORS, 'provider_not_enabled', 'provider_unavailable'],
  statusOf,
};

/**
 * RFC 8935 refuses a pushed event with a 400 that has `err` and `description`, and the sender then
 * drops it for good. Our usual fields stand beside them.
 */
@Catch(AuthError)
export class SecurityEventFilter extends AuthErrorFilter {
  protected override answerFor(error: AuthError): ErrorAnswer {
    const answer = { ...super.answerFor(error), statusCode: statusOf(error.code) };
    if (answer.statusCode !== 400) return answer;
    const err = REFUSALS[error.code] ?? 'invalid_request';
    return { ...answer, err, description: error.message };
  }
}
