import { randomBytes } from 'node:crypto';

/** A request to one of the simulator's endpoints. */
export interface Call {
  path: string;
  /** The query and the form together. */
  fields: URLSearchParams;
  rawQuery: string;
  authorization: string;
}

export interface Reply {
  status: number;
  /** An object is sent as JSON. */
  body?: unknown;
  headers?: Record<string, string>;
}

export interface Endpoint {
  /** Several where a provider has more than one generation of it. */
  path: string | readonly string[];
  methods: readonly string[];
  answer(call: Call): Reply;
}

/** Thrown to end a call with a provider's error. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly body: object,
  ) {
    super(JSON.stringify(body));
  }
}

export function oauthError(error: string, description?: string, extra: object = {}): Refusal {
  return new Refusal(400, { error, error_description: description, ...extra });
}

export const ok = (body?: unknown): Reply => ({ status: 200, body });
export const opaque = (prefix: string): string => prefix + randomBytes(24).toString('base64url');
export const nowInSeconds = (): number => Math.floor(Date.now() / 1000);

/** A security event's type, from its end: `risc/account-purged`. A whole URI stays as it is. */
export function eventUri(type: string): string {
  return type.replace(/^(\w+)\//, 'https://schemas.openid.net/secevent/$1/event-type/');
}

/** Posts a webhook as a provider does, following no redirect, and returns the status. */
export async function deliver(
  url: string,
  headers: Record<string, string>,
  body: string | URLSearchParams,
): Promise<number> {
  const response = await fetch(url, { method: 'POST', headers, body, redirect: 'manual' });
  await response.arrayBuffer();
  return response.status;
}
