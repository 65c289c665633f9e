import type { Client } from '../requests/caller.js';
import type { AuthHooks } from '../core/hooks.js';
import type { Proof } from '../provider-kit/proof.js';

export type Told = Parameters<NonNullable<AuthHooks['newUserId']>>[0];

/** What the hooks and events of a login or link are told. */
export function toldOf({ identity, profile, accessToken }: Proof, { request }: Client): Told {
  return { identity, profile, accessToken, request };
}
