import type { AllSettings } from '../config/settings.js';
import { Background } from '../core/background.js';
import { Keyring } from '../core/keyring.js';
import { ProviderHttp } from '../outbound/provider-http.js';
import { Nonces } from '../id-tokens/nonces.js';
import { ProviderContext } from '../provider-kit/provider-context.js';
import type { Providers } from '../provider-kit/providers.js';

export interface Toolkit {
  context: ProviderContext;
  providers: Providers;
}

/** The providers as the module builds them, without its database, routes or queue. */
export function toolkitFor(settings: AllSettings): Toolkit {
  const http = new ProviderHttp();
  const keyring = settings.secret
    ? new Keyring(settings.secret, settings.previousSecrets)
    : undefined;
  const context = new ProviderContext(
    settings,
    http,
    new Nonces(keyring),
    new Background(settings),
  );
  return { context, providers: context.start(settings.providers) };
}
