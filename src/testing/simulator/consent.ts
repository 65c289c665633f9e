import { withQuery } from '../../core/urls.js';
import { oauthError } from './messages.js';

/** Somebody at a provider. Whatever is left out is made up, or absent. */
export interface SimulatedPerson {
  /** Default a new person each time. */
  subject?: string;
  /** Default an address made from the subject. Null for none. */
  email?: string | null;
  /** Default true. */
  emailVerified?: boolean;
  givenName?: string;
  familyName?: string;
}

/** What the person does on the provider's consent page. */
export interface ConsentChoice extends SimulatedPerson {
  /** Apple only. */
  hideEmail?: boolean;
  cancel?: boolean;
}

/** Where the provider sends the browser. With `form` it is a POST, as Apple's is. */
export interface ConsentAnswer {
  url: string;
  form?: Record<string, string>;
}

/** A provider's side of the redirect flow. Both methods throw on a request that it would refuse. */
export interface Authorizer {
  check(query: URLSearchParams, rawQuery: string): void;
  answer(query: URLSearchParams, choice: ConsentChoice, path: string): ConsentAnswer;
}

export function checkClient(query: URLSearchParams, clientId: string): void {
  if (query.get('client_id') !== clientId) throw oauthError('invalid_client');
  if (!/^https?:\/\/[^#]+$/.test(query.get('redirect_uri') ?? '')) {
    throw oauthError('invalid_request', 'redirect_uri must be a web URL.');
  }
  if (!['code', 'code id_token'].includes(query.get('response_type') ?? '')) {
    throw oauthError('unsupported_response_type');
  }
}

/** All but Apple's flow: a redirect back with a code, or with `access_denied`. */
export function codeAuthorizer(
  clientId: string,
  issue: (query: URLSearchParams, person: SimulatedPerson, path: string) => string,
): Authorizer {
  return {
    check: (query) => checkClient(query, clientId),
    answer: (query, choice, path) => ({
      url: withQuery(query.get('redirect_uri') ?? '', {
        ...(choice.cancel ? { error: 'access_denied' } : { code: issue(query, choice, path) }),
        state: query.get('state') ?? undefined,
      }),
    }),
  };
}
