import { Inject, Post, Req } from '@nestjs/common';
import type { HttpRequest } from '../../core/exchange.js';
import { Input, text } from '../../requests/input.js';
import { notEnabled } from '../../core/not-enabled.js';
import { withQuery } from '../../core/urls.js';
import { Endpoint } from '../../http/endpoint/endpoint.js';
import { redirectTo, type Reply } from '../../http/endpoint/reply.js';
import { providerToken } from '../../provider-kit/providers.js';
import type { AppleProvider } from './apple.provider.js';

const field = text().optional();
const FORM_POST = new Input({
  code: field,
  id_token: field,
  state: field,
  user: field,
  error: field,
});

/** Hands Apple's form post to Flutter's `sign_in_with_apple`. The login that follows verifies it. */
export class AndroidCallbackController {
  constructor(@Inject(providerToken('apple')) private readonly apple: AppleProvider) {}

  @Post('apple/android/callback')
  @Endpoint({
    summary: "Pass Apple's answer to the Android app",
    body: FORM_POST,
    status: 303,
    verbatim: true,
    errors: ['provider_not_enabled'],
  })
  androidCallback(@Req() request: HttpRequest): Reply {
    const { androidPackage } = this.apple.settings;
    if (!androidPackage) throw notEnabled('The Android callback', 'APPLE_ANDROID_PACKAGE');
    const fields = FORM_POST.read(request.body);
    // An error page would strand the person in the browser tab, so the app is told instead.
    if (!fields.code) fields.error ??= 'invalid_request';
    // Encoding the fields keeps `#` and `;` from reaching the intent's own part.
    const callback = withQuery('intent://callback', fields);
    const intent = `${callback}#Intent;package=${androidPackage};scheme=signinwithapple;end`;
    return redirectTo(intent);
  }
}
