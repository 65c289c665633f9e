import { readLogin, readNothing, type Tokens } from './answers.js';
import type { Api } from './api.js';
import { AuthClientError, hasCode, refusalIn, signedOut } from './errors.js';
import type { Lock } from './platform.js';
import type { Refresher } from './refresher.js';
import type { Session, SessionStore } from './session-store.js';
import type { Login } from './types.js';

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

  async signIn(path: string, credential: object): Promise<Login> {
    const { logouts } = this;
    const send = (guest: Session | null): Promise<Login> =>
      this.lock(() => this.open(path, credential, logouts, guest?.accessToken));
    // Refreshed first: a browser drops an expired cookie, and the server would see no guest.
    const session = (await this.store.read())?.user.isGuest && (await this.refresher.current());
    if (!session) return send(null);
    try {
      return await send(session);
    } catch (error) {
      if (!hasCode(error, 'unauthenticated')) throw error;
      // The credential is unspent. A guest whose session has ended signs in as anyone would.
      return send(await this.refresher.renew(session));
    }
  }

  signInAsGuest(): Promise<Login> {
    const { logouts } = this;
    return this.lock(async () => {
      // A guest who is replaced can never sign in again.
      const session = await this.store.read();
      return session ? { user: session.user, isNewUser: false } : this.open('/guest', {}, logouts);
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
    path: string,
    credential: object,
    logouts: number,
    accessToken?: string,
  ): Promise<Login> {
    const { inCookies } = this.api;
    const body = inCookies ? { ...credential, session: 'cookie' } : credential;
    const request = path + JSON.stringify(body);
    if (this.unfinished?.request !== request) this.unfinished = { request, key: this.random() };
    const [idempotencyKey, id] = await Promise.all([this.unfinished.key, this.random()]);
    const { isNewUser, ...answer } = await this.api.sendWithRetries({
      method: 'POST',
      path,
      body,
      accessToken,
      idempotencyKey,
      read: (fields) => readLogin(fields, inCookies),
    });
    const session = { ...answer, id, refreshes: 0, receivedAt: Date.now() };
    // In cookie mode a logout waits for the lock, and then ends this session.
    const isWanted = (): boolean => inCookies || logouts === this.logouts;
    const stored = await this.store.update((current) => (isWanted() ? session : current));
    this.unfinished = undefined;
    if (stored === session) return { user: session.user, isNewUser };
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
