import type { Settings } from '../core/settings.js';
import type { Provider } from '../core/verified-identity.js';
import type { Providers } from '../provider-kit/providers.js';

export const PAGE_PATH = 'delete-account';

/** The providers that get a button. */
export function signInsOf(providers: Providers, { routes }: Settings): Provider[] {
  return providers.enabled
    .filter(([, { redirect }]) => redirect && !redirect.missingSetting)
    .map(([name]) => name)
    .filter((name) => !routes.disable.includes(name));
}

/** Why the page cannot work, if nobody could sign in on it. */
export function signInProblem(providers: Providers, settings: Settings): string | undefined {
  if (signInsOf(providers, settings).length > 0) return undefined;
  const missing = providers.enabled.flatMap(([, { redirect }]) => redirect?.missingSetting ?? []);
  const remedy =
    missing.length > 0 ? `Set ${missing.join(' or ')}` : 'Add one, or enable its routes';
  return `AUTH_DELETION_PAGE (deletionPage) needs a provider with a redirect flow. ${remedy}.`;
}
