// Scripts cannot see HttpOnly cookies, so only the server can say what the browser holds.
import { readTokens, readUser, type Tokens } from './answers.js';
import type { Api } from './api.js';
import { AuthClientError, hasCode, refusalIn } from './errors.js';
import type { User } from './types.js';

const ME = { method: 'GET', path: '/me', read: readUser } as const;
const REFRESH = {
  method: 'POST',
  path: '/refresh',
  read: (body: Record<string, unknown>) => readTokens(body, true),
} as const;

const meansNoSession = (error: unknown): boolean =>
  refusalIn(error) !== undefined || hasCode(error, 'unauthenticated');

/** The session in the browser's cookies, freshly refreshed, or null when they hold none. */
export async function sessionInCookies(api: Api): Promise<(Tokens & { user: User }) | null> {
  try {
    return { ...(await api.sendWithRetries(REFRESH)), user: await api.send(ME) };
  } catch (error) {
    if (meansNoSession(error)) return null;
    throw error;
  }
}

/** A browser drops a login's cookies without a word, and the next call would sign the person out. */
export async function expectCookiesOf(user: User, api: Api): Promise<void> {
  if (await areCookiesKept(user, api)) return;
  throw new AuthClientError(
    'cookies_blocked',
    `The browser does not send this login's cookies to ${api.url}. Cookies need https, and a page on the same site as the API, not a cross-site one. Otherwise use session: 'bearer'.`,
  );
}

/** Only the server's own word counts against them: a bad network must not undo a login. */
async function areCookiesKept(user: User, api: Api): Promise<boolean> {
  try {
    return (await api.send(ME)).id === user.id;
  } catch (error) {
    if (hasCode(error, 'unauthenticated')) return false;
  }
  // A host may have that route off.
  return api.send(REFRESH).then(
    () => true,
    (error: unknown) => !hasCode(error, 'refresh_token_invalid'),
  );
}
