import { Catch } from '@nestjs/common';
import { AuthError } from '../../core/auth-error.js';
import type { AuthErrorCode } from '../../core/error-codes.js';
import { AuthErrorFilter, type ErrorAnswer } from './auth-error.filter.js';

export const SECURITY_EVENT = 'application/secevent+jwt';

const REFUSALS: Partial<Record<AuthErrorCode, string>> = {
  algorithm_not_allowed: 'invalid_key',
  key_not_found: 'invalid_key',
  signature_invalid: 'invalid_key',
  issuer_mismatch: 'invalid_issuer',
  audience_mismatch: 'invalid_audience',
};

/**
 * RFC 8935 refuses a pushed event with a 400 that has `err` and `description`, and the sender then
 * drops it for good. Our usual fields stand beside them.
 */
@Catch(AuthError)
export class SecurityEventFilter extends AuthErrorFilter {
  protected override answerFor(error: AuthError): ErrorAnswer {
    const answer = super.answerFor(error);
    // The event is genuine and our clock is behind, so a later delivery can succeed.
    if (error.code === 'token_not_yet_valid') return { ...answer, statusCode: 503 };
    if (answer.statusCode > 401) return answer;
    const err = REFUSALS[error.code] ?? 'invalid_request';
    return { ...answer, statusCode: 400, err, description: error.message };
  }
}
