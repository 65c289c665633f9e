// A 200 may come from a captive portal, so an answer counts only when it has the expected shape.
import type { Login, Revocation, User } from './types.js';

/** The tokens are absent when they are cookies. */
export interface Tokens {
  accessToken?: string;
  refreshToken?: string;
  expiresIn: number;
}

/** Gives what an answer says, or undefined when it is not the server's. */
export type Reader<T> = (body: Record<string, unknown>, status: number) => T | undefined;

export const fieldsOf = (value: unknown): Record<string, unknown> =>
  typeof value === 'object' && value !== null ? (value as Record<string, unknown>) : {};

export function parseFields(text: string): Record<string, unknown> {
  try {
    return fieldsOf(JSON.parse(text));
  } catch {
    return {};
  }
}

/** A host may wrap every answer in an envelope, such as `{ data: … }`. */
export function layersOf(answer: unknown): Record<string, unknown>[] {
  const outer = fieldsOf(answer);
  return [outer, ...Object.values(outer).map(fieldsOf)];
}

export const readNothing: Reader<true> = (_body, status) => status === 204 || undefined;

export function readUser(body: unknown): User | undefined {
  const { id, identities } = fieldsOf(body);
  return typeof id === 'string' && Array.isArray(identities) ? (body as User) : undefined;
}

export const readRevocations: Reader<Revocation[]> = ({ revocations }) =>
  Array.isArray(revocations) ? (revocations as Revocation[]) : undefined;

/** It must fit a header, or `Headers` would throw an error that quotes it. */
const isToken = (value: unknown): value is string =>
  typeof value === 'string' && /^[!-~]+$/.test(value);

export function readTokens(body: Record<string, unknown>, inCookies: boolean): Tokens | undefined {
  const { accessToken, refreshToken, expiresIn } = body;
  if (typeof expiresIn !== 'number' || !Number.isFinite(expiresIn)) return undefined;
  if (inCookies) return refreshToken === undefined ? { expiresIn } : undefined;
  if (!isToken(accessToken) || !isToken(refreshToken)) return undefined;
  return { accessToken, refreshToken, expiresIn };
}

export function readLogin(
  body: Record<string, unknown>,
  inCookies: boolean,
): (Login & Tokens) | undefined {
  const [tokens, user] = [readTokens(body, inCookies), readUser(body.user)];
  return tokens && user && { ...tokens, user, isNewUser: body.isNewUser === true };
}
