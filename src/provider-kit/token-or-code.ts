import { BodyIndex } from '../requests/body-index.js';
import { Input, invalidRequest, text } from '../requests/input.js';
import { unnamedIdToken } from '../requests/unnamed-token.js';
import { CREDENTIAL, OTHER_NAMES } from './credential.js';
import type { Credential } from './login-provider.js';

const STRICTLY = new Input(
  { idToken: text().optional(), accessToken: text().optional() },
  { idToken: OTHER_NAMES.idToken },
);

/** A body with an ID token, an access token or a code. A bad one matters only when it is the last. */
export function readTokenOrCode(body: unknown): Credential {
  const credential = CREDENTIAL.read(body);
  if (credential.idToken ?? credential.accessToken ?? credential.authorizationCode)
    return credential;
  if (unnamedIdToken(new BodyIndex(body))) return CREDENTIAL.read(body, ['idToken']);
  STRICTLY.read(body);
  throw invalidRequest('idToken or accessToken is required, unless authorizationCode is sent.');
}
