import { AppleProvider } from '../apple/apple.provider.js';
import { Background } from '../common/background.js';
import { Keyring } from '../common/keyring.js';
import { ProviderHttp } from '../common/provider-http.js';
import type { Settings } from '../config/settings.js';
import { GoogleProvider } from '../google/google.provider.js';
import { Nonces } from '../id-tokens/nonces.js';
import type { LoginProviders } from '../identity/login-provider.js';
import { ProviderContext } from '../identity/provider-context.js';
import { KakaoProvider } from '../kakao/kakao.provider.js';

export interface Toolkit {
  context: ProviderContext;
  providers: LoginProviders & { apple: AppleProvider };
}

/** The providers as the module builds them, without its database, routes or queue. */
export function toolkitFor(settings: Settings): Toolkit {
  const http = new ProviderHttp();
  const keyring = settings.secret
    ? new Keyring(settings.secret, settings.previousSecrets)
    : undefined;
  const context = new ProviderContext(settings, http, new Nonces(keyring), new Background(http));
  const apple = new AppleProvider(context);
  const providers = {
    apple,
    google: new GoogleProvider(context),
    kakao: new KakaoProvider(context),
  };
  return { context, providers };
}
