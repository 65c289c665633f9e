import { offered } from '../../provider-kit/built-in.js';
import type { ProviderDefinition } from '../../provider-kit/login-provider.js';
import { NaverDisconnectController } from './naver-disconnect.controller.js';
import { NAVER_SETTINGS } from './naver-settings.js';
import { NaverProvider } from './naver.provider.js';

/** What is left out is read from its variable. */
export interface NaverOptions {
  /** `NAVER_CLIENT_ID`. */
  clientId?: string | undefined;
  /** `NAVER_CLIENT_SECRET`. */
  clientSecret?: string | undefined;
  /** `NAVER_TRUST_EMAIL`. Lets the email link accounts, though NAVER does not vouch for it. */
  trustEmail?: boolean | undefined;
  /** `NAVER_BASE_URL`. For the simulator. */
  baseUrl?: string | undefined;
}

/** NAVER, as an entry of `providers`. */
export function naver(options: NaverOptions = {}): ProviderDefinition {
  return offered({
    name: 'naver',
    settings: { ...NAVER_SETTINGS, given: options },
    start: (context, settings) => new NaverProvider(context, settings),
    proofFields: ['accessToken', 'refreshToken', 'authorizationCode'],
    tellsOfUnlinks: true,
    routes: [[NaverDisconnectController, 'notifications']],
  });
}
