import { fieldsOf, readNothing, readRevocations, readUser } from './answers.js';
import { Api, type Call } from './api.js';
import { authorizedFetch } from './authorized-fetch.js';
import { signedOut } from './errors.js';
import { Logins } from './logins.js';
import type { AuthClientOptions } from './options.js';
import { lockNamed, randomText } from './platform.js';
import { Refresher } from './refresher.js';
import { SessionStore } from './session-store.js';
import { Shared } from './shared.js';
import { type Errand, Trips } from './trips.js';
import type { Arrival, Change, Login, Purpose, Revocation, User } from './types.js';

/** One person's session with a nestjs-apple-auth server. Making one sends nothing. */
export class AuthClient {
  private readonly api: Api;
  private readonly store: SessionStore;
  private readonly refresher: Refresher;
  private readonly logins: Logins;
  private readonly trips: Trips;
  private readonly arrivals = new Shared<Arrival | null>();

  constructor(options: AuthClientOptions) {
    const storage = fieldsOf(options.storage);
    if (['getItem', 'setItem', 'removeItem'].some((name) => typeof storage[name] !== 'function')) {
      throw new TypeError('AuthClient needs a storage with getItem, setItem and removeItem.');
    }
    const api = (this.api = new Api(options));
    // Expo's SecureStore allows no other characters in a key.
    const key = options.storageKey ?? api.authUrl.replace(/[^\w.-]/g, '_');
    // Logins take turns with refreshes, or a late answer would overwrite newer cookies.
    const lock = lockNamed(`${key}.tokens`, options.locks);
    this.store = new SessionStore(key, options);
    this.refresher = new Refresher(api, this.store, lock);
    this.logins = new Logins(api, this.store, this.refresher, lock, () =>
      randomText(options.crypto),
    );
    this.trips = new Trips(key, options);
  }

  /** Who is signed in, from storage alone, so it works offline. */
  async getUser(): Promise<User | null> {
    return (await this.store.read())?.user ?? null;
  }

  /** Asks the server for the user, and stores the answer. */
  reloadUser(): Promise<User> {
    return this.keepUser({ method: 'GET', path: '/me' });
  }

  /** Tells of each login, logout and change to the user, in any tab. Gives a way to stop. */
  onChange(listener: (change: Change) => void): () => void {
    return this.store.listen(listener);
  }

  /** Signs in with what the provider's SDK returned. A guest becomes that user. */
  signIn(provider: string, credential: object): Promise<Login> {
    return this.logins.signIn(route(provider, 'login'), credential);
  }

  /** Makes a guest, unless someone is signed in already. */
  signInAsGuest(): Promise<Login> {
    return this.logins.signInAsGuest();
  }

  /** Forgets the session at once, then tells the server. With cookies it needs the server. */
  signOut(): Promise<{ endedOnServer: boolean }> {
    return this.logins.signOut();
  }

  link(provider: string, credential: object): Promise<User> {
    return this.keepUser({ method: 'POST', path: route(provider, 'link'), body: credential });
  }

  unlink(provider: string): Promise<User> {
    return this.keepUser({ method: 'DELETE', path: route(provider, 'link') });
  }

  /** The remedy for `recent_login_required`: a fresh credential of one of the user's identities. */
  async confirm(provider: string, credential: object): Promise<void> {
    await this.refresher.send(confirmation(provider, credential));
  }

  /** Deletes the user. A fresh Apple credential lets the server revoke a grant that it lacks. */
  async deleteAccount(credential?: object): Promise<{ revocations: Revocation[] }> {
    const [revocations, session] = await this.refresher.send({
      method: 'DELETE',
      path: '/me',
      body: credential,
      read: readRevocations,
    });
    await this.store.end(session, 'deleted');
    return { revocations };
  }

  /** Gives the URL to open in a browser. `returnTo` is one of the server's `AUTH_RETURN_URLS`. */
  async startRedirect(
    provider: string,
    { returnTo, purpose = 'signIn' }: { returnTo: string; purpose?: Purpose },
  ): Promise<string> {
    if (!returnTo || !['signIn', 'link', 'confirm'].includes(purpose)) {
      throw new TypeError('startRedirect needs returnTo. Its purpose is signIn, link or confirm.');
    }
    const sessionId = (await this.store.read())?.id;
    if (purpose !== 'signIn' && !sessionId) throw signedOut();
    const query = await this.trips.start({ provider, purpose, sessionId }, returnTo);
    return `${this.api.authUrl}${route(provider, 'authorize')}?${query}`;
  }

  /** Takes the URL at which the browser came back. Gives null when it holds no answer. */
  finishRedirect(url: string): Promise<Arrival | null> {
    // React runs an effect twice in development, and a deep link may be delivered twice.
    return this.arrivals.run(url, () => this.trips.finish(url, (...trip) => this.redeem(...trip)));
  }

  /**
   * An access token, refreshed if need be, or null when nobody is signed in. It throws when a
   * refresh is needed and fails for a passing reason.
   */
  async getAccessToken(): Promise<string | null> {
    if (this.api.inCookies) {
      throw new TypeError("With session: 'cookie', scripts have no token. Use the client's fetch.");
    }
    return (await this.refresher.current())?.accessToken ?? null;
  }

  /** Replaces the tokens now: for new claims, or when a socket has refused the access token. */
  async refresh(): Promise<void> {
    const session = await this.store.read();
    if (!session || !(await this.refresher.renew(session))) throw signedOut();
  }

  /**
   * `fetch`, with the token for the API's origin only. A path is taken to be under `url`. After a
   * 401 it refreshes and sends the request once more. It can be passed on without `bind`.
   */
  readonly fetch = (input: string | URL | Request, init: RequestInit = {}): Promise<Response> =>
    authorizedFetch(this.api, this.refresher, input, init);

  private async redeem({ provider, purpose, sessionId }: Errand, body: object): Promise<Arrival> {
    if (purpose === 'signIn') return { purpose, ...(await this.logins.signIn('/exchange', body)) };
    if (purpose === 'link') {
      const path = route(provider, 'link');
      const user = await this.keepUser({ method: 'POST', path, body }, sessionId);
      return { purpose, user, isNewUser: false };
    }
    const [, { user }] = await this.refresher.send(confirmation(provider, body), sessionId);
    return { purpose, user, isNewUser: false };
  }

  private async keepUser(call: Omit<Call<User>, 'read'>, sessionId?: string): Promise<User> {
    const [user, { id }] = await this.refresher.send({ ...call, read: readUser }, sessionId);
    await this.store.update((session) => (session?.id === id ? { ...session, user } : session));
    return user;
  }
}

function route(provider: string, action: string): string {
  return `/${encodeURIComponent(provider)}/${action}`;
}

function confirmation(provider: string, body: object): Call<true> {
  return { method: 'POST', path: route(provider, 'confirm'), body, read: readNothing };
}
