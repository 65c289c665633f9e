// React Native's URL and URLSearchParams lack most of their methods, so neither is used.

/**
 * The origin of a plainly written http or https URL. One with a user name, a backslash or anything
 * else on which parsers disagree has none, and so is never taken for ours.
 */
export function originOf(url: string): string | undefined {
  const origin = /^https?:\/\/([\w.-]+|\[[\da-f:]+\])(:\d+)?(?=[/?#]|$)/i.exec(url)?.[0];
  return origin?.toLowerCase().replace(/^(https:.*):443$|^(http:.*):80$/, '$1$2');
}

export const pageOf = (url: string): string => url.replace(/[?#].*/, '');

export const toQuery = (fields: Record<string, string>): string =>
  Object.entries(fields)
    .map(([name, value]) => `${name}=${encodeURIComponent(value)}`)
    .join('&');

/** A query field as it is written. Our codes, states and error names need no escapes. */
export function fieldOf(url: string, name: string): string | undefined {
  return new RegExp(`^[^#]*[?&]${name}=([^&#]+)`).exec(url)?.[1];
}
