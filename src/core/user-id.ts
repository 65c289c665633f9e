/** What `String(row?.id)` makes of nobody. It would be one account for everybody. */
const NOBODY = ['undefined', 'null', 'NaN', '[object Object]'];

/** A user's id as an app may give it. A whole number stands for its digits. */
export type UserId = string | number | bigint;

export const USER_ID_RULE = 'a whole number, or a string of 1 to 128 characters';

/**
 * The id as it is stored, or undefined when no user can have it. A number never reaches a query,
 * where MySQL would match `id = 0` to other people's ids.
 */
export function userIdFrom(given: unknown): string | undefined {
  const id = typeof given === 'bigint' || Number.isSafeInteger(given) ? String(given) : given;
  return typeof id === 'string' && /^[^\p{Cc}\p{Cs}]{1,128}$/u.test(id) ? id : undefined;
}

/** `userIdFrom`, for an id that somebody is to be signed in under. */
export function signInIdFrom(given: unknown): string | undefined {
  const id = userIdFrom(given);
  return NOBODY.includes(id ?? '') ? undefined : id;
}

/** The id that a hook gave. A wrong one is a fault of the app, and not of the request. */
export function idFromHook(hook: string, given: unknown): string {
  const id = signInIdFrom(given);
  if (id !== undefined) return id;
  throw new TypeError(`The ${hook} hook must give a user's id: ${USER_ID_RULE}.`);
}
