import { sha256 } from '../../core/digest.js';
import { MINUTE } from '../../core/time.js';
import { oauthError, opaque } from './messages.js';

interface Binding {
  clientId: string;
  redirectUri?: string | null;
  codeChallenge?: string | null;
}

/**
 * Codes that work once, for the client that asked. Providers differ in what else they compare, so
 * each back end names its own checks.
 */
export class AuthorizationCodes<T> {
  private readonly issued = new Map<string, Binding & { value: T; expiresAt: number }>();

  /** By default the longest life that OAuth recommends. */
  constructor(private readonly lifetime = 10 * MINUTE) {}

  issue(value: T, binding: Binding): string {
    const code = opaque('c');
    this.issued.set(code, { ...binding, value, expiresAt: Date.now() + this.lifetime });
    return code;
  }

  /** Throws unless the code is alive and this client's. */
  find(fields: URLSearchParams): Binding & { value: T } {
    const entry = this.issued.get(fields.get('code') ?? '');
    if (!entry || Date.now() > entry.expiresAt) {
      throw oauthError('invalid_grant', 'The code has expired or has been revoked.');
    }
    if (entry.clientId !== fields.get('client_id')) {
      throw oauthError('invalid_grant', 'The code was issued to another client.');
    }
    return entry;
  }

  checkRedirectUri(fields: URLSearchParams, error: string): void {
    if ((this.find(fields).redirectUri ?? null) === fields.get('redirect_uri')) return;
    throw oauthError(error, 'redirect_uri is not that of the authorization.');
  }

  /** A code without a challenge takes any verifier. */
  checkVerifier(fields: URLSearchParams): void {
    const { codeChallenge } = this.find(fields);
    if (!codeChallenge || codeChallenge === sha256(fields.get('code_verifier') ?? '', 'base64url'))
      return;
    throw oauthError('invalid_grant', 'code_verifier does not match the challenge.');
  }

  spend(fields: URLSearchParams): T {
    const { value } = this.find(fields);
    this.issued.delete(fields.get('code') ?? '');
    return value;
  }
}
