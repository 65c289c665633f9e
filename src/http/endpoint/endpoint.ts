import {
  applyDecorators,
  type CanActivate,
  Header,
  HttpCode,
  type Type,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import type { z } from 'zod';
import type { AuthErrorCode } from '../../core/error-codes.js';
import { Public } from '../../sessions/decorators.js';
import { SessionGuard } from '../../sessions/session.guard.js';
import type { Input } from '../../requests/input.js';
import { DueJobsGuard } from './due-jobs.guard.js';
import { openApi } from './open-api.js';
import { RepeatableSessionGuard } from './repeats.js';
import { VerbatimInterceptor } from './reply.js';
import { RateLimitGuard } from '../rate-limit/rate-limit.guard.js';

export interface EndpointSpec {
  summary: string;
  /** Counts against the rate limit, before anything else is done. */
  limited?: boolean;
  /** Needs an access token. */
  bearer?: boolean;
  /** The handler answers through `Repeats`, also where its first run ended the session. */
  repeatable?: boolean;
  /** Reads an access token if there is one. */
  optionalBearer?: boolean;
  /** Honours an `Idempotency-Key`. */
  takesKey?: boolean;
  /** With `cookies` on, whether a body can ask for them, or they stand in for the refresh token. */
  cookies?: 'offered' | 'read';
  guard?: Type<CanActivate>;
  /** Several are alternatives. */
  body?: Input | Input[];
  /** The content type of a body that is one token. */
  textBody?: string;
  query?: Input;
  pathParameter?: string;
  /** Default 200. */
  status?: number;
  answer?: z.ZodType;
  /** The answer is for a browser or a provider, so no interceptor reshapes it. See `Reply`. */
  verbatim?: boolean;
  /** Every answer is HTML, verbatim. It is no part of the API, so OpenAPI leaves it out. */
  page?: boolean;
  /** Default `no-store`. */
  cacheControl?: string;
  /** Besides those that follow from the other fields. */
  errors?: readonly AuthErrorCode[];
  /** Where a filter gives errors another status than their own. */
  statusOf?: (code: AuthErrorCode) => number;
  /** OpenAPI's responses for what is neither the answer nor an error. */
  otherAnswers?: Record<number, object>;
}

export const TOKEN_ERRORS: readonly AuthErrorCode[] = [
  'token_malformed',
  'algorithm_not_allowed',
  'key_not_found',
  'signature_invalid',
  'issuer_mismatch',
  'audience_mismatch',
  'token_expired',
  'token_not_yet_valid',
  'keys_unavailable',
  'key_unusable',
];

export const CREDENTIAL_ERRORS: readonly AuthErrorCode[] = [
  ...TOKEN_ERRORS,
  'nonce_required',
  'nonce_mismatch',
  'token_replayed',
  'token_rejected',
  'provider_not_enabled',
  'provider_unavailable',
];

/** What the routes that sign in share, whatever proves the identity. */
export const SIGNING_IN = { optionalBearer: true, takesKey: true, cookies: 'offered' } as const;

export const LOGIN_ERRORS: readonly AuthErrorCode[] = [
  'login_refused',
  'user_suspended',
  'account_exists',
  'provider_already_linked',
  'token_rejected',
];

/** One description gives a route its guards, its status and its entry in the OpenAPI document. */
export function Endpoint(spec: EndpointSpec): MethodDecorator {
  const guards = [
    spec.limited && RateLimitGuard,
    // Not a webhook, whose sender is waiting.
    (spec.limited ?? spec.bearer) && DueJobsGuard,
    spec.bearer && (spec.repeatable ? RepeatableSessionGuard : SessionGuard),
    spec.guard,
  ];
  return applyDecorators(
    HttpCode(spec.status ?? 200),
    Header('Cache-Control', spec.cacheControl ?? 'no-store'),
    UseGuards(...guards.filter((guard) => typeof guard === 'function')),
    ...(spec.bearer ? [] : [Public()]),
    ...((spec.verbatim ?? spec.page) ? [UseInterceptors(VerbatimInterceptor)] : []),
    ...openApi(spec),
  );
}
