import { AuthError } from '../core/auth-error.js';
import { parseObject } from '../core/values.js';
import { ABOUT_SOMEBODY_ELSE, type BodyIndex, type Found } from './body-index.js';

const JWT = /^[\w-]+\.([\w-]+)\.[\w-]+$/;

/**
 * The ID token of a body that has it under no name that we know. SDKs keep inventing names, so it is
 * known by its form. Nothing is believed here: it is then verified like any other.
 */
export function unnamedIdToken(index: BodyIndex): Found | undefined {
  const tokens = index
    .all()
    .flatMap(({ name, value, path, depth }) => {
      const text = typeof value === 'string' ? value.trim() : '';
      return isIdToken(text, path + name) ? [{ value: text, path, depth }] : [];
    })
    // The innermost place is the one that has the token's nonce beside it.
    .sort((a, b) => b.depth - a.depth);
  if (tokens.every(({ value }) => value === tokens[0]?.value)) return tokens[0];
  throw new AuthError('invalid_request', {
    message: 'The body has several tokens. Send the one that signs in as idToken.',
  });
}

function isIdToken(text: string, place: string): boolean {
  const payload = JWT.exec(text)?.[1];
  if (payload === undefined || place.includes('refresh') || ABOUT_SOMEBODY_ELSE.test(place))
    return false;
  const { iss, aud, nonce } = parseObject(Buffer.from(payload, 'base64url').toString()) ?? {};
  // Access tokens can be JWTs too. Where an SDK calls an ID token one, the nonce tells them apart.
  return (
    iss !== undefined && aud !== undefined && (nonce !== undefined || !place.includes('access'))
  );
}
