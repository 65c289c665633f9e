import type { Names } from '../accounts/directory.js';
import { AuthError } from '../core/auth-error.js';
import { displayText } from '../core/profile.js';
import { USER_ID_RULE, userIdFrom } from '../core/user-id.js';
import { isRecord } from '../core/values.js';
import { invalidRequest } from '../requests/input.js';

// A host may pass on a request's JSON unchecked. Each refusal names the argument.

const NAMES = ['name', 'givenName', 'familyName'] as const;

export function idArgument(name: string, given: unknown, read = userIdFrom): string {
  const id = read(given);
  if (id === undefined) throw invalidRequest(`${name} must be ${USER_ID_RULE}.`);
  return id;
}

/** Undefined for a string that is nobody's id. It may come from a URL, so it is just not found. */
export function soughtIdArgument(name: string, given: unknown): string | undefined {
  return typeof given === 'string' ? userIdFrom(given) : idArgument(name, given);
}

/** The id of a user who must exist. */
export function userArgument(name: string, given: unknown): string {
  const id = soughtIdArgument(name, given);
  if (id !== undefined) return id;
  throw new AuthError('not_found', {
    message: `No user has this ${name}. One is ${USER_ID_RULE}.`,
  });
}

export function textArgument(name: string, given: unknown): string {
  if (typeof given !== 'string') throw invalidRequest(`${name} must be a string.`);
  return given;
}

export function sessionIdArgument(name: string, given: unknown): string {
  if (typeof given === 'string' && /^[\x21-\x7e]{1,64}$/.test(given)) return given;
  throw invalidRequest(`${name} must be a string: the id of a session.`);
}

export function wholeArgument(name: string, given: unknown, most: number): number {
  if (typeof given === 'number' && Number.isInteger(given) && given >= 1 && given <= most)
    return given;
  throw invalidRequest(`${name} must be a whole number from 1 to ${most}.`);
}

/** A misspelt option must not be passed over. */
export function optionsArgument<Name extends string>(
  call: string,
  given: unknown,
  known: readonly Name[],
): Partial<Record<Name, unknown>> {
  if (!isRecord(given)) throw invalidRequest(`${call} takes an object with ${known.join(', ')}.`);
  const stray = Object.keys(given).find((name) => !known.includes(name as Name));
  if (stray === undefined) return given as Partial<Record<Name, unknown>>;
  throw invalidRequest(
    `${stray.slice(0, 64)} is not an option of ${call}. It takes ${known.join(', ')}.`,
  );
}

/** Null clears a name. One that could not be stored as it is given is refused. */
export function namesArgument(given: unknown): Names {
  const options = optionsArgument('updateUser', given, NAMES);
  const names: Names = {};
  for (const field of NAMES) {
    const value = options[field];
    if (value === undefined) continue;
    const name = displayText(value);
    if (value !== null && (typeof value !== 'string' || (name ?? '') !== value.trim())) {
      throw invalidRequest(`${field} must be null, or a string of up to 200 printable characters.`);
    }
    names[field] = name;
  }
  if (Object.keys(names).length > 0) return names;
  throw invalidRequest(`updateUser needs one of ${NAMES.join(', ')}.`);
}
