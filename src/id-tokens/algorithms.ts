/** Each algorithm, with the kinds of key that it takes: `RSA`, or a curve. None shares a secret. */
const KEY_KINDS = {
  RS256: ['RSA'],
  RS384: ['RSA'],
  RS512: ['RSA'],
  PS256: ['RSA'],
  PS384: ['RSA'],
  PS512: ['RSA'],
  ES256: ['P-256'],
  ES384: ['P-384'],
  ES512: ['P-521'],
  EdDSA: ['Ed25519', 'Ed448'],
};

export type Algorithm = keyof typeof KEY_KINDS;

/** How a provider's tokens may be signed. */
export interface Signing {
  algorithms: readonly Algorithm[];
  needsKid: boolean;
}

/** What Apple, Google and Kakao do. */
export const RS256_BY_KID: Signing = { algorithms: ['RS256'], needsKid: true };
/** What OpenID Connect allows. */
export const ANY_PUBLIC_KEY: Signing = {
  algorithms: Object.keys(KEY_KINDS) as Algorithm[],
  needsKid: false,
};

/** The algorithm that an `alg` names, if it is allowed. `Ed25519` and `Ed448` are names of EdDSA. */
export function algorithmNamed(alg: unknown, { algorithms }: Signing): Algorithm | undefined {
  const name = KEY_KINDS.EdDSA.some((curve) => curve === alg) ? 'EdDSA' : alg;
  return algorithms.find((allowed) => allowed === name);
}

export function suits(algorithm: Algorithm, { kty, crv }: Record<string, unknown>): boolean {
  return KEY_KINDS[algorithm].some((kind) => kind === (kty === 'RSA' ? kty : crv));
}

/**
 * The one algorithm that a published key serves. The provider decides it, and never a token's header.
 * An RSA key that names none is for RS256, unless the provider has `announced` only one other.
 */
export function algorithmOf(
  jwk: Record<string, unknown>,
  signing: Signing,
  announced: readonly unknown[],
): Algorithm | undefined {
  if (jwk.alg !== undefined) return algorithmNamed(jwk.alg, signing);
  const possible = signing.algorithms.filter((algorithm) => suits(algorithm, jwk));
  const [only, ...others] = possible.filter((algorithm) => announced.includes(algorithm));
  return only && others.length === 0 ? only : possible[0];
}
