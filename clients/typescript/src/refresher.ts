import { readTokens } from './answers.js';
import type { Api, Call } from './api.js';
import { sessionInCookies } from './cookies.js';
import { hasCode, isTemporary, refusalIn, signedOut } from './errors.js';
import type { Lock } from './platform.js';
import { newSession, type Session, type SessionStore } from './session-store.js';
import { Shared } from './shared.js';

/** The share of an access token's life after which it is replaced. */
const RENEW_AFTER = 0.9;

/** Keeps the access token fresh. It alone signs a person out who did not ask for it. */
export class Refresher {
  private readonly renewals = new Shared<Session | null>();

  constructor(
    private readonly api: Api,
    private readonly store: SessionStore,
    private readonly lock: Lock,
    private readonly random: () => Promise<string>,
  ) {}

  /** The session, with an access token that should work. */
  async current(): Promise<Session | null> {
    const session = await this.store.read();
    if (!session || isWithin(session, RENEW_AFTER)) return session;
    try {
      return (await this.renew(session)) ?? (await this.store.read());
    } catch (error) {
      if (!isTemporary(error) || !isWithin(session, 1)) throw error;
      return this.store.read();
    }
  }

  /** The same session with newer tokens, or null when it has ended. */
  renew(stale: Session): Promise<Session | null> {
    return this.renewals.run(`${stale.id} ${stale.refreshes}`, async () => {
      const session = await this.lock(() => this.refresh(stale));
      return session?.id === stale.id ? session : null;
    });
  }

  /** The stored session, or else the one in the browser's cookies. */
  async find(): Promise<Session | null> {
    return (await this.store.read()) ?? (await this.restore()) ?? this.store.read();
  }

  /**
   * Stores the session of cookies that have outlived the storage. Null when there is none, and when
   * someone has signed in meanwhile.
   */
  async restore(): Promise<Session | null> {
    if (!this.api.inCookies) return null;
    return this.renewals.run('cookies', () => this.lock(() => this.restoreInLock()));
  }

  /** `restore`, for a caller who holds the lock. */
  async restoreInLock(): Promise<Session | null> {
    if (!this.api.inCookies || (await this.store.readSurely())) return null;
    const found = await sessionInCookies(this.api);
    if (!found) return null;
    const session = newSession(await this.random(), found);
    const stored = await this.store.update((now) => now ?? session);
    return stored === session ? session : null;
  }

  /** Calls a route that needs the session, and again if the access token is refused. */
  async send<T>(call: Call<T>, sessionId?: string): Promise<[T, Session]> {
    const session = (await this.find()) && (await this.current());
    if (!session || session.id !== (sessionId ?? session.id)) throw signedOut();
    try {
      return [await this.api.send({ ...call, accessToken: session.accessToken }), session];
    } catch (error) {
      if (!hasCode(error, 'unauthenticated')) throw error;
      const renewed = await this.renew(session);
      if (!renewed) throw signedOut();
      return [await this.api.send({ ...call, accessToken: renewed.accessToken }), renewed];
    }
  }

  private async refresh(stale: Session): Promise<Session | null> {
    const isStale = (session: Session | null): session is Session =>
      session?.id === stale.id && session.refreshes === stale.refreshes;
    // Another tab may have refreshed while this one waited for the lock.
    const session = await this.store.read();
    if (!isStale(session)) return session;
    const { inCookies } = this.api;
    try {
      const tokens = await this.api.sendWithRetries({
        method: 'POST',
        path: '/refresh',
        body: inCookies ? undefined : { refreshToken: session.refreshToken },
        read: (body) => readTokens(body, inCookies),
      });
      const news = { ...tokens, receivedAt: Date.now(), refreshes: session.refreshes + 1 };
      // After a logout or another login, the answer is dropped.
      return await this.store.update((now) => (isStale(now) ? { ...now, ...news } : now));
    } catch (error) {
      const refusal = refusalIn(error);
      if (!refusal) throw error;
      return this.store.end(session, refusal);
    }
  }
}

/** A negative age means that the clock was set back, and that the true age is unknown. */
function isWithin({ receivedAt, expiresIn }: Session, share: number): boolean {
  const age = Date.now() - receivedAt;
  return age >= 0 && age < expiresIn * 1000 * share;
}
