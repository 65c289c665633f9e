import type { BuiltIn } from '../../provider-kit/built-in.js';
import { AndroidCallbackController } from './android-callback.controller.js';
import { AppleAuthGuard } from './apple-auth.guard.js';
import { APPLE_FIELDS } from './apple-credential.js';
import { AppleNotificationsController } from './apple-notifications.controller.js';
import { APPLE_SETTINGS, type AppleSettings } from './apple-settings.js';
import { AppleTokenVerifier } from './apple-token-verifier.js';
import { AppleProvider } from './apple.provider.js';
import { AppleStrategy } from './apple.strategy.js';

export const APPLE: BuiltIn<AppleSettings> = {
  name: 'apple',
  settings: APPLE_SETTINGS,
  start: (context, settings) => new AppleProvider(context, settings),
  credential: APPLE_FIELDS,
  proofFields: ['identityToken', 'authorizationCode'],
  deletionCredential: APPLE_FIELDS,
  callback: 'POST',
  tellsOfUnlinks: true,
  routes: [
    [AndroidCallbackController, 'android'],
    [AppleNotificationsController, 'notifications'],
  ],
  strategy: AppleStrategy,
  guard: AppleAuthGuard,
  exports: [AppleTokenVerifier],
};
