import type { BuiltIn } from '../../provider-kit/built-in.js';
import { GoogleAuthGuard } from './google-auth.guard.js';
import { GoogleEventsController } from './google-events.controller.js';
import { GOOGLE_SETTINGS, type GoogleSettings } from './google-settings.js';
import { GoogleProvider } from './google.provider.js';

export const GOOGLE: BuiltIn<GoogleSettings> = {
  name: 'google',
  settings: GOOGLE_SETTINGS,
  start: (context, settings) => new GoogleProvider(context, settings),
  proofFields: ['idToken', 'accessToken', 'authorizationCode'],
  tellsOfUnlinks: true,
  eventRoutes: [[GoogleEventsController, 'notifications']],
  guard: GoogleAuthGuard,
};
