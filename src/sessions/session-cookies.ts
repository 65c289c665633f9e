import { Inject, Injectable } from '@nestjs/common';
import { parseCookie, stringifySetCookie } from 'cookie';
import { AuthError } from '../core/auth-error.js';
import { valuesNamed } from '../requests/body-index.js';
import { addCookie, type HttpResponse } from '../core/exchange.js';
import type { HookRequest } from '../core/hooks.js';
import { invalidRequest } from '../requests/input.js';
import { logger, quote } from '../core/report.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import { textOf } from '../core/values.js';
import { cookieWarnings, whyDropped } from './dropped-cookies.js';
import { isFromOurPage } from './origin-check.js';
import type { AuthTokens } from './session-issuer.js';

// With this prefix a browser lets no sibling subdomain set or overwrite them.
const NAMES = { access: '__Host-access_token', refresh: '__Host-refresh_token' };
const ATTRIBUTES = { httpOnly: true, secure: true, sameSite: 'lax', path: '/' } as const;
/** Browsers drop a larger cookie without a word. */
const COOKIE_LIMIT = 4096;

type Headers = HookRequest['headers'];

export type WithoutTokens<T> = Omit<T, 'accessToken' | 'refreshToken' | 'tokenType'>;

/** A session's tokens as cookies, and the origin check that cookies need. */
@Injectable()
export class SessionCookies {
  private readonly origins: string[];

  constructor(@Inject(SETTINGS) private readonly settings: Settings) {
    const { cookieOrigins, publicUrl } = settings;
    this.origins = publicUrl ? [...cookieOrigins, new URL(publicUrl).origin] : cookieOrigins;
    for (const warning of cookieWarnings(settings)) logger.warn(warning);
  }

  get areOn(): boolean {
    return this.settings.cookies;
  }

  /** A browser adds cookies to anybody's request, so a write must show that it is our page's. */
  read(token: keyof typeof NAMES, headers: Headers, use: 'read' | 'write'): string | undefined {
    if (!this.settings.cookies) return undefined;
    const value = textOf(parseCookie(textOf(headers.cookie) ?? '')[NAMES[token]]);
    if (value && use === 'write' && !isFromOurPage(headers, this.origins)) throw foreign(headers);
    return value;
  }

  /** Whether a login asks for cookies. It refuses one that would plant a stranger's session. */
  areAskedFor({ body, headers }: { body?: unknown; headers: Headers }): boolean {
    const asked = valuesNamed(body, 'session');
    if (!asked.some(({ value }) => /^cookies?$/i.test(textOf(value) ?? ''))) return false;
    this.expectAllowed(headers);
    return true;
  }

  expectAllowed(headers: Headers): void {
    if (!this.settings.cookies)
      throw invalidRequest('This server gives no cookies: AUTH_COOKIES is off.');
    if (isFromOurPage(headers, this.origins) === false) throw foreign(headers);
    // Not refused: a web view or a test may send a browser's headers, and keep the cookies itself.
    const reason = whyDropped(headers);
    if (reason) logger.warn(reason);
  }

  /** Moves the tokens from the answer to cookies. */
  set<T extends AuthTokens>(response: HttpResponse, answer: T): WithoutTokens<T> {
    const { accessToken, refreshToken } = answer;
    if (NAMES.access.length + accessToken.length >= COOKIE_LIMIT) {
      throw new Error('The access token is too large for a cookie. Give accessTokenClaims less.');
    }
    // The access cookie outlives its token, so that an expired guest is told to refresh.
    write(response, NAMES.access, accessToken, this.settings.refreshTtl);
    write(response, NAMES.refresh, refreshToken, this.settings.refreshTtl);
    const isKept = ([name]: [string, unknown]): boolean =>
      !['accessToken', 'refreshToken', 'tokenType'].includes(name);
    return Object.fromEntries(Object.entries(answer).filter(isKept)) as WithoutTokens<T>;
  }

  clear(response: HttpResponse): void {
    for (const name of Object.values(NAMES)) write(response, name, '', 0);
  }
}

function write(response: HttpResponse, name: string, value: string, maxAge: number): void {
  addCookie(response, stringifySetCookie({ name, value, maxAge, ...ATTRIBUTES }));
}

function foreign(headers: Headers): AuthError {
  const { origin } = headers;
  return new AuthError('origin_not_allowed', {
    hint:
      origin === undefined
        ? 'A write on a cookie needs the Origin header that a browser sends. Other clients use a bearer.'
        : (whyDropped(headers) ??
          `The request's Origin is ${quote(origin)}. If that page is yours, add it to AUTH_COOKIE_ORIGINS.`),
  });
}
