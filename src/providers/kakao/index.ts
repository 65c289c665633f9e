import type { BuiltIn } from '../../provider-kit/built-in.js';
import { KakaoAuthGuard } from './kakao-auth.guard.js';
import { KakaoEventsController } from './kakao-events.controller.js';
import { KAKAO_SETTINGS, type KakaoSettings } from './kakao-settings.js';
import { KakaoUnlinkController } from './kakao-unlink.controller.js';
import { KakaoProvider } from './kakao.provider.js';

export const KAKAO: BuiltIn<KakaoSettings> = {
  name: 'kakao',
  settings: KAKAO_SETTINGS,
  start: (context, settings) => new KakaoProvider(context, settings),
  proofFields: ['idToken', 'accessToken', 'authorizationCode'],
  tellsOfUnlinks: true,
  routes: [
    [KakaoEventsController, 'notifications'],
    [KakaoUnlinkController, 'notifications'],
  ],
  guard: KakaoAuthGuard,
};
