import { createPublicKey, type KeyObject } from 'node:crypto';
import { isRecord, textOf } from '../core/values.js';
import { type Algorithm, algorithmOf, type Signing, suits } from './algorithms.js';

const MOST_KEYS = 64;
const LEAST_BITS = 2048;

type Jwk = Record<string, unknown>;

/** What a token's header says about its key. */
export interface KeyName {
  kid: string | undefined;
  algorithm: Algorithm;
}

interface PublishedKey extends KeyName {
  /** The key's numbers, to recognise it in the next set. */
  material: string;
  /** Null when the key is published but cannot be built, or is too weak. */
  key: KeyObject | null;
  /** The one issuer that it may sign for, where the set says so. */
  issuer: string | undefined;
}

export interface SigningKey extends PublishedKey {
  key: KeyObject;
}

/** A provider's signing keys. Keys of different algorithms may share a `kid`. */
export type KeySet = readonly PublishedKey[];

/** Builds the keys of a JWKS document, reusing those of `previous`. Undefined when it has none. */
export async function buildKeySet(
  document: Record<string, unknown>,
  previous: KeySet | undefined,
  signing: Signing,
  announced: readonly unknown[],
): Promise<KeySet | undefined> {
  const published = (Array.isArray(document.keys) ? (document.keys as unknown[]) : [])
    .filter(isRecord)
    .filter(({ kid, kty, alg }) => (textOf(kid) ?? !signing.needsKid) && textOf(kty ?? alg));
  if (published.length === 0) return undefined;

  const set: PublishedKey[] = [];
  for (const jwk of published.filter(isForSignatures)) {
    const algorithm = algorithmOf(jwk, signing, announced);
    if (!algorithm) continue;
    const material = JSON.stringify([algorithm, jwk.kty, jwk.crv, jwk.n, jwk.e, jwk.x, jwk.y]);
    const known = previous?.find((other) => other.material === material)?.key;
    const key = known ?? (suits(algorithm, jwk) ? await buildKey(jwk) : null);
    set.push({ kid: textOf(jwk.kid), algorithm, material, key, issuer: textOf(jwk.issuer) });
    if (set.length === MOST_KEYS) break;
  }
  return set;
}

/** The keys that a header may mean. */
export function keysNamed(set: KeySet | undefined, { kid, algorithm }: KeyName): KeySet {
  return (set ?? []).filter(
    (key) => key.algorithm === algorithm && (kid === undefined || key.kid === kid),
  );
}

/** Without a `kid`, OpenID Connect allows only one key to fit. Others are not tried in turn. */
export function chooseKey(set: KeySet | undefined, name: KeyName): SigningKey | undefined {
  const named = keysNamed(set, name);
  return name.kid === undefined && named.length > 1 ? undefined : named.find(isUsable);
}

export function isUsable(published: PublishedKey): published is SigningKey {
  return published.key !== null;
}

function isForSignatures({ use, key_ops: operations }: Jwk): boolean {
  if (use !== undefined) return use === 'sig';
  const isForSecrets = (operation: unknown): boolean =>
    operation !== 'verify' && operation !== 'sign';
  return !Array.isArray(operations) || operations.length === 0 || !operations.every(isForSecrets);
}

async function buildKey(jwk: Jwk): Promise<KeyObject | null> {
  // Loaded with the first keys, so that a process that sees no login does not wait for it.
  const { default: jwksRsa } = await import(/* webpackMode: "eager" */ 'jwks-rsa');
  // Its own cache and rate limit work for each `kid`, which lets junk crowd out honest misses.
  // `SigningKeys` decides when to fetch, and jwks-rsa is handed the result.
  const client = new jwksRsa.JwksClient({
    cache: false,
    fetcher: () => Promise.resolve({ keys: [jwk] }),
  });
  try {
    const key = createPublicKey((await client.getSigningKey(textOf(jwk.kid))).getPublicKey());
    if (key.asymmetricKeyType !== 'rsa') return key;
    const { modulusLength = 0, publicExponent = 0n } = key.asymmetricKeyDetails ?? {};
    return modulusLength >= LEAST_BITS && publicExponent >= 3n ? key : null;
  } catch {
    return null;
  }
}
