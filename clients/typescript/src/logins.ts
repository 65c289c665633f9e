import { layersOf, readLogin, readNothing, type Tokens } from './answers.js';
import type { Api } from './api.js';
import { expectCookiesOf } from './cookies.js';
import { AuthClientError, hasCode, refusalIn, signedOut } from './errors.js';
import type { Lock } from './platform.js';
import type { Refresher } from './refresher.js';
import { newSession, type Session, type SessionStore } from './session-store.js';
import type { Login } from './types.js';

/** How much of an access token's signature tells one login from another. */
const MARK_LENGTH = 24;

interface Attempt {
  path: string;
  credential: object;
  /** Random, and the same when a restarted app sends this login again. */
  id?: string;
}

/** Opens and closes the session. */
export class Logins {
  /** The last login that has not succeeded. Calling it again must send the same key. */
  private unfinished: { request: string; key: Promise<string> } | undefined;
  private logouts = 0;

  constructor(
    private readonly api: Api,
    private readonly store: SessionStore,
    private readonly refresher: Refresher,
    private readonly lock: Lock,
    private readonly random: () => Promise<string>,
  ) {}

  async signIn(attempt: Attempt): Promise<Login> {
    const { logouts } = this;
    const send = (guest: Session | null): Promise<Login> =>
      this.lock(() => this.open(attempt, logouts, guest?.accessToken));
    // Refreshed first: a browser drops an expired cookie, and the server would see no guest.
    const isGuest = (await this.store.readSurely())?.user.isGuest;
    const guest = isGuest ? await this.refresher.current() : null;
    try {
      return await send(guest);
    } catch (error) {
      // Cookies may hold a guest whom storage has forgotten.
      if (!hasCode(error, 'unauthenticated') || !(guest ?? this.api.inCookies)) throw error;
      // The credential is unspent. A guest whose session has ended signs in as anyone would.
      return send(await (guest ? this.refresher.renew(guest) : this.refresher.restore()));
    }
  }

  signInAsGuest(): Promise<Login> {
    const { logouts } = this;
    return this.lock(async () => {
      // A guest who is replaced can never sign in again.
      const session = (await this.store.readSurely()) ?? (await this.refresher.restoreInLock());
      if (session) return { user: session.user, isNewUser: false };
      return this.open({ path: '/guest', credential: {} }, logouts);
    });
  }

  async adopt(answer: unknown): Promise<Login> {
    const { logouts } = this;
    const { inCookies } = this.api;
    const login = layersOf(answer)
      .map((fields) => readLogin(fields, inCookies))
      .find(Boolean);
    if (!login) {
      const expected = inCookies
        ? 'setCookies returned: user and expiresIn, and no token'
        : 'startSession or login returned: user, accessToken, refreshToken and expiresIn';
      throw new AuthClientError('unexpected_answer', `adopt takes what ${expected}.`);
    }
    return this.lock(async () => {
      const mark = login.accessToken?.slice(-MARK_LENGTH) ?? (await this.random());
      return this.keep(login, mark, logouts);
    });
  }

  async signOut(): Promise<{ endedOnServer: boolean }> {
    this.logouts++;
    if (this.api.inCookies) {
      // Only the server can remove its cookies. Until it has, the person is not signed out.
      await this.lock(async () => {
        await this.endOnServer({});
        await this.store.update(() => null);
      });
      return { endedOnServer: true };
    }
    const ended: Session[] = [];
    await this.store.update((session) => {
      if (session) ended.push(session);
      return null;
    });
    return { endedOnServer: !ended[0] || (await this.tryToEnd(ended[0])) };
  }

  private async open(
    { path, credential, id }: Attempt,
    logouts: number,
    accessToken?: string,
  ): Promise<Login> {
    const { inCookies } = this.api;
    const body = inCookies ? { ...credential, session: 'cookie' } : credential;
    const request = path + JSON.stringify(body);
    if (this.unfinished?.request !== request) this.unfinished = { request, key: this.random() };
    const [idempotencyKey, sessionId] = await Promise.all([
      id ?? this.unfinished.key,
      id ?? this.random(),
    ]);
    const answer = await this.api.sendWithRetries({
      method: 'POST',
      path,
      body,
      accessToken,
      idempotencyKey,
      read: (fields) => readLogin(fields, inCookies),
    });
    return this.keep(answer, sessionId, logouts);
  }

  /** `logouts` is the count from when the person asked: one since then undoes the login. */
  private async keep(
    { isNewUser, ...answer }: Login & Tokens,
    id: string,
    logouts: number,
  ): Promise<Login> {
    const { inCookies } = this.api;
    const session = newSession(id, answer);
    if (inCookies) await expectCookiesOf(session.user, this.api);
    // In cookie mode a logout waits for the lock, and then ends this session.
    const isWanted = (): boolean => inCookies || logouts === this.logouts;
    // A login that comes twice must not bring back a refresh token that has been replaced.
    const isThis = (stored: Session | null): stored is Session =>
      stored?.id === id && stored.user.id === session.user.id;
    const stored = await this.store.update((now) => (isWanted() && !isThis(now) ? session : now));
    this.unfinished = undefined;
    if (isThis(stored)) return { user: stored.user, isNewUser };
    await this.tryToEnd(session);
    throw signedOut();
  }

  private async tryToEnd(tokens: Tokens): Promise<boolean> {
    try {
      await this.endOnServer(tokens);
      return true;
    } catch (error) {
      if (error instanceof AuthClientError) return false;
      throw error;
    }
  }

  private async endOnServer({ refreshToken }: Partial<Tokens>): Promise<void> {
    const body = refreshToken === undefined ? undefined : { refreshToken };
    try {
      await this.api.sendWithRetries({ method: 'POST', path: '/logout', body, read: readNothing });
    } catch (error) {
      const wasOver = refusalIn(error) ?? hasCode(error, 'unauthenticated');
      if (!wasOver) throw error;
    }
  }
}
