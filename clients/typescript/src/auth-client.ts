import { readNothing, readRevocations, readUser } from './answers.js';
import type { Call } from './api.js';
import { assemble, type Workings } from './assemble.js';
import { authorizedFetch } from './authorized-fetch.js';
import { signedOut } from './errors.js';
import type { AuthClientOptions } from './options.js';
import type { Trip } from './trips.js';
import type { Arrival, Change, Login, Purpose, Revocation, User } from './types.js';

/** One person's session with a nestjs-apple-auth server. Making one sends nothing. */
export class AuthClient {
  /** They hold tokens. A closure hides them from loggers and, unlike `#`, works in Vue's proxies. */
  private readonly inner: () => Workings;

  constructor(options: AuthClientOptions) {
    const workings = assemble(options);
    this.inner = () => workings;
  }

  /** Who is signed in, from storage alone, so it works offline. */
  async getUser(): Promise<User | null> {
    return (await this.inner().store.read())?.user ?? null;
  }

  /** Asks the server for the user, and stores the answer. With cookies it restores a lost session. */
  reloadUser(): Promise<User> {
    return this.keepUser({ method: 'GET', path: '/me' });
  }

  /** Tells of each login, logout and change to the user, in any tab. Gives a way to stop. */
  onChange(listener: (change: Change) => void): () => void {
    return this.inner().store.listen(listener);
  }

  /** Signs in with what the provider's SDK returned. A guest becomes that user. */
  signIn(provider: string, credential: object): Promise<Login> {
    return this.inner().logins.signIn({ path: route(provider, 'login'), credential });
  }

  /** Makes a guest, unless someone is signed in already. */
  signInAsGuest(): Promise<Login> {
    return this.inner().logins.signInAsGuest();
  }

  /** Signs in with what a route of your own returned from `startSession`, `login` or `setCookies`. */
  adopt(login: unknown): Promise<Login> {
    return this.inner().logins.adopt(login);
  }

  /** Forgets the session at once, then tells the server. With cookies it needs the server. */
  signOut(): Promise<{ endedOnServer: boolean }> {
    return this.inner().logins.signOut();
  }

  link(provider: string, credential: object): Promise<User> {
    return this.keepUser({ method: 'POST', path: route(provider, 'link'), body: credential });
  }

  unlink(provider: string): Promise<User> {
    return this.keepUser({ method: 'DELETE', path: route(provider, 'link') });
  }

  /** The remedy for `recent_login_required`: a fresh credential of one of the user's identities. */
  async confirm(provider: string, credential: object): Promise<void> {
    await this.inner().refresher.send(confirmation(provider, credential));
  }

  /** Deletes the user. A fresh Apple credential lets the server revoke a grant that it lacks. */
  async deleteAccount(credential?: object): Promise<{ revocations: Revocation[] }> {
    const [revocations, session] = await this.inner().refresher.send({
      method: 'DELETE',
      path: '/me',
      body: credential,
      read: readRevocations,
    });
    await this.inner().store.end(session, 'deleted');
    return { revocations };
  }

  /** Gives the URL to open in a browser. `returnTo` is one of the server's `AUTH_RETURN_URLS`. */
  async startRedirect(
    provider: string,
    {
      returnTo,
      purpose = 'signIn',
      prompt,
    }: { returnTo: string; purpose?: Purpose; prompt?: string },
  ): Promise<string> {
    if (!returnTo || !['signIn', 'link', 'confirm'].includes(purpose)) {
      throw new TypeError('startRedirect needs returnTo. Its purpose is signIn, link or confirm.');
    }
    const { api, refresher, trips } = this.inner();
    const sessionId = purpose === 'signIn' ? undefined : (await refresher.find())?.id;
    if (purpose !== 'signIn' && !sessionId) throw signedOut();
    const query = await trips.start({ provider, purpose, sessionId }, returnTo, prompt);
    return `${api.authUrl}${route(provider, 'authorize')}?${query}`;
  }

  /** Takes the URL at which the browser came back. Null if it holds no answer, or one already told. */
  finishRedirect(url: string): Promise<Arrival | null> {
    const { arrivals, trips } = this.inner();
    // React runs an effect twice in development, and a deep link may be delivered twice.
    return arrivals.run(url, () => trips.finish(url, (trip, code) => this.redeem(trip, code)));
  }

  /**
   * An access token, refreshed if need be, or null when nobody is signed in. It throws when a
   * refresh is needed and fails for a passing reason.
   */
  async getAccessToken(): Promise<string | null> {
    if (this.inner().api.inCookies) {
      throw new TypeError("With session: 'cookie', scripts have no token. Use the client's fetch.");
    }
    return (await this.inner().refresher.current())?.accessToken ?? null;
  }

  /** Replaces the tokens now: for new claims, or when a socket has refused the access token. */
  async refresh(): Promise<void> {
    const { store, refresher } = this.inner();
    const session = await store.read();
    if (!(await (session ? refresher.renew(session) : refresher.find()))) throw signedOut();
  }

  /**
   * `fetch`, with the token for the API's origin only. A path is taken to be under `url`. After a
   * 401 it refreshes and sends the request once more. It can be passed on without `bind`.
   */
  readonly fetch = (input: string | URL | Request, init: RequestInit = {}): Promise<Response> =>
    authorizedFetch(this.inner().api, this.inner().refresher, input, init);

  private async redeem(trip: Trip, code: string): Promise<Arrival | null> {
    const { provider, purpose, sessionId, state, codeVerifier } = trip;
    const body = { code, codeVerifier };
    if (purpose === 'signIn') {
      const { store, logins } = this.inner();
      // The page may have been unloaded during the exchange, or just after it.
      if ((await store.read())?.id === state) return null;
      return {
        purpose,
        ...(await logins.signIn({ path: '/exchange', credential: body, id: state })),
      };
    }
    if (purpose === 'link') {
      const path = route(provider, 'link');
      const user = await this.keepUser({ method: 'POST', path, body }, sessionId);
      return { purpose, user, isNewUser: false };
    }
    const [, { user }] = await this.inner().refresher.send(confirmation(provider, body), sessionId);
    return { purpose, user, isNewUser: false };
  }

  private async keepUser(call: Omit<Call<User>, 'read'>, sessionId?: string): Promise<User> {
    const [user, { id }] = await this.inner().refresher.send(
      { ...call, read: readUser },
      sessionId,
    );
    await this.inner().store.update((session) =>
      session?.id === id ? { ...session, user } : session,
    );
    return user;
  }
}

function route(provider: string, action: string): string {
  return `/${encodeURIComponent(provider)}/${action}`;
}

function confirmation(provider: string, body: object): Call<true> {
  return { method: 'POST', path: route(provider, 'confirm'), body, read: readNothing };
}
