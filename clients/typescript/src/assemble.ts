import { fieldsOf } from './answers.js';
import { Api } from './api.js';
import { Logins } from './logins.js';
import type { AuthClientOptions } from './options.js';
import { lockNamed, randomText } from './platform.js';
import { Refresher } from './refresher.js';
import { SessionStore } from './session-store.js';
import { Shared } from './shared.js';
import { Trips } from './trips.js';
import type { Arrival } from './types.js';

export interface Workings {
  api: Api;
  store: SessionStore;
  refresher: Refresher;
  logins: Logins;
  trips: Trips;
  arrivals: Shared<Arrival | null>;
}

export function assemble(options: AuthClientOptions): Workings {
  const storage = fieldsOf(options.storage);
  if (['getItem', 'setItem', 'removeItem'].some((name) => typeof storage[name] !== 'function')) {
    throw new TypeError('AuthClient needs a storage with getItem, setItem and removeItem.');
  }
  const api = new Api(options);
  // Expo's SecureStore allows no other characters in a key.
  const key = options.storageKey ?? api.authUrl.replace(/[^\w.-]/g, '_');
  // Logins take turns with refreshes, or a late answer would overwrite newer cookies.
  const lock = lockNamed(`${key}.tokens`, options.locks);
  const random = (): Promise<string> => randomText(options.crypto);
  const store = new SessionStore(key, options);
  const refresher = new Refresher(api, store, lock, random);
  const logins = new Logins(api, store, refresher, lock, random);
  return { api, store, refresher, logins, trips: new Trips(key, options), arrivals: new Shared() };
}
