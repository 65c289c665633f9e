import { readUser, type Tokens } from './answers.js';
import type { AuthClientOptions } from './options.js';
import { type Lock, lockNamed, platform } from './platform.js';
import { type Format, Slot } from './slot.js';
import type { Change, User } from './types.js';

export interface Session extends Tokens {
  /** Made here at the login, to tell this session from a later one. */
  id: string;
  refreshes: number;
  /** By the device's clock, which is only ever compared with itself. */
  receivedAt: number;
  user: User;
}

export const newSession = (id: string, login: Tokens & { user: User }): Session => ({
  ...login,
  id,
  refreshes: 0,
  receivedAt: Date.now(),
});

const NO_PROFILE = {
  email: null,
  emailVerified: false,
  name: null,
  givenName: null,
  familyName: null,
  picture: null,
  identities: [],
};

const sessionFormat = (inCookies: boolean): Format<Session> => ({
  read(fields) {
    const { user, expiresIn, accessToken, refreshToken } = fields;
    const tokenType = inCookies ? 'undefined' : 'string';
    const hasTokens = typeof accessToken === tokenType && typeof refreshToken === tokenType;
    const isWhole = hasTokens && typeof expiresIn === 'number' && readUser(user);
    return isWhole ? (fields as unknown as Session) : null;
  },
  // What is left is an expired session with its refresh token, so a lost part signs nobody out.
  standIns: ({ user: { id, isGuest } }) => ({
    accessToken: inCookies ? undefined : '',
    receivedAt: 0,
    expiresIn: 0,
    user: { ...NO_PROFILE, id, isGuest },
  }),
});

/** The stored session, which other tabs may change at any time, and those who listen to it. */
export class SessionStore {
  private readonly slot: Slot<Session>;
  /** Never held across a request, so a logout does not wait for the network. */
  private readonly lock: Lock;
  private readonly listeners = new Set<(change: Change) => void>();
  private lastSeen: Session | null | undefined;

  constructor(key: string, { storage, locks, session }: AuthClientOptions) {
    this.lock = lockNamed(`${key}.storage`, locks);
    this.slot = new Slot(storage, key, sessionFormat(session === 'cookie'));
  }

  /** While storage is locked, it fails or gives what it gave last. */
  read(): Promise<Session | null> {
    return this.lock(() => this.load(this.lastSeen));
  }

  /** For a caller who would replace a session that it overlooked. It fails while storage is locked. */
  readSurely(): Promise<Session | null> {
    return this.lock(() => this.load());
  }

  /** Stores what `change` makes of the stored session, and gives it once it is stored. */
  update(
    change: (current: Session | null) => Session | null,
    reasonForEnd?: Change['reason'],
  ): Promise<Session | null> {
    return this.lock(async () => {
      const current = await this.load();
      const next = change(current);
      if (next === current) return current;
      await this.slot.set(next);
      this.notice(next, reasonForEnd);
      return next;
    });
  }

  /** Forgets that session, and leaves alone one that has taken its place. */
  end({ id }: Session, reason: Change['reason']): Promise<Session | null> {
    return this.update((current) => (current?.id === id ? null : current), reason);
  }

  listen(listener: (change: Change) => void): () => void {
    // Storage that fails is reported to the next call that needs it.
    const look = (): void => void this.read().catch(() => undefined);
    this.listeners.add(listener);
    platform.addEventListener?.('storage', look);
    look();
    return () => {
      this.listeners.delete(listener);
      platform.removeEventListener?.('storage', look);
    };
  }

  private async load(known?: Session | null): Promise<Session | null> {
    const session = await this.slot.get(known);
    this.notice(session);
    return session;
  }

  private notice(session: Session | null, reasonForEnd: Change['reason'] = 'signed_out'): void {
    const before = this.lastSeen;
    this.lastSeen = session;
    if (before === undefined) return;
    if (before?.id !== session?.id) {
      this.tell({ user: session?.user ?? null, reason: session ? 'signed_in' : reasonForEnd });
    } else if (session && JSON.stringify(before?.user) !== JSON.stringify(session.user)) {
      this.tell({ user: session.user, reason: 'user_updated' });
    }
  }

  private tell(change: Change): void {
    for (const listener of [...this.listeners]) {
      try {
        listener(change);
      } catch (error) {
        console.error('A listener of AuthClient threw.', error);
      }
    }
  }
}
