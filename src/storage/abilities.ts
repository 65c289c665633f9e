import type { AuthStore, OPTIONAL_METHODS } from './auth-store.js';

type Ability = 'keepsStanding' | 'keepsRenames' | (typeof OPTIONAL_METHODS)[number];

export type StoreWith<Has extends Ability> = AuthStore & Required<Pick<AuthStore, Has>>;

export function can<Has extends Ability>(
  store: AuthStore,
  abilities: readonly Has[],
): store is StoreWith<Has> {
  return abilities.every((name) => store[name]);
}

/** Why an app's own store cannot hold a feature, or undefined when it can. */
export function inability(
  store: AuthStore,
  feature: string,
  abilities: readonly Ability[],
): string | undefined {
  const missing = abilities.filter((name) => !store[name]);
  if (missing.length === 0) return undefined;
  return `${feature} needs your AuthStore to implement ${missing.join(', ')}. See docs/storage.md.`;
}

/** A feature that a store would drop in silence is refused. */
export function demand<Has extends Ability>(
  store: AuthStore,
  feature: string,
  abilities: readonly Has[],
): asserts store is StoreWith<Has> {
  const problem = inability(store, feature, abilities);
  if (problem) throw new Error(problem);
}
