/** `localStorage` and React Native's `AsyncStorage` fit as they are. */
export interface ClientStorage {
  getItem(key: string): string | null | undefined | Promise<string | null | undefined>;
  setItem(key: string, value: string): unknown;
  removeItem(key: string): unknown;
}

/** What the client needs where there is no WebCrypto. */
export interface ClientCrypto {
  /** Bytes from a secure generator. */
  randomBytes(count: number): Uint8Array | Promise<Uint8Array>;
  /** The SHA-256 of ASCII text, in hex. Only the redirect flow needs it. */
  sha256?(text: string): string | Promise<string>;
}

/** The part of `navigator.locks` that the client uses. */
export interface ClientLocks {
  request(name: string, work: () => Promise<unknown>): Promise<unknown>;
}

export interface AuthClientOptions {
  /** Your API, with its global prefix if it has one: `https://api.example.com`. */
  url: string;
  /** Where the session is kept. */
  storage: ClientStorage;
  /** Where the server's routes are, under `url`. Default: `/auth`. */
  authPath?: string;
  /** Default: made from `url`, so that one server's tokens never go to another. */
  storageKey?: string;
  /** With `cookie` the tokens are `HttpOnly` cookies, and storage holds none. Default: `bearer`. */
  session?: 'bearer' | 'cookie';
  /** Default: WebCrypto. */
  crypto?: ClientCrypto;
  /** Default: `navigator.locks`, or else a lock within this JavaScript runtime. */
  locks?: ClientLocks;
  /** Default: the global `fetch`. */
  fetch?: (input: string | Request, init: RequestInit) => Promise<Response>;
  /** Milliseconds to wait for each answer of an auth route. Default: 15,000. */
  timeout?: number;
  /** Milliseconds before each retry of a login, refresh or logout. Default: `[500, 2000]`. */
  retryDelays?: readonly number[];
}
