import { AuthError } from '../core/auth-error.js';
import { invalidRequest } from '../requests/input.js';
import type { NoncePolicy } from '../core/settings.js';

/** The `Authorization` header with which to ask a provider about a client's access token. */
export function bearerFor(accessToken: string | undefined, policy: NoncePolicy): string {
  if (accessToken === undefined) throw invalidRequest('idToken or accessToken is required.');
  if (policy !== 'optional') {
    throw new AuthError('nonce_required', {
      hint: `An access token carries no nonce, so the ${policy} policy refuses it. Send the ID token.`,
    });
  }
  if (!couldBeToken(accessToken)) {
    throw new AuthError('token_malformed', {
      hint: 'The access token holds spaces or other characters that no token has.',
    });
  }
  return `Bearer ${accessToken}`;
}

export function couldBeToken(text: string): boolean {
  return /^[\x21-\x7e]+$/.test(text);
}

export function differentSubjects(provider: string): AuthError {
  return new AuthError('provider_unavailable', {
    hint: `${provider}'s two answers about one access token name different subjects.`,
  });
}
