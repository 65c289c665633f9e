export { AuthClient } from './auth-client.js';
export { AuthClientError, type AuthClientErrorCode } from './errors.js';
export type { AuthClientOptions, ClientCrypto, ClientLocks, ClientStorage } from './options.js';
export type { Arrival, Change, Identity, Login, Purpose, Revocation, User } from './types.js';
