import { Inject, Post, Req } from '@nestjs/common';
import { Notices } from '../../accounts/notices.js';
import { clientOf } from '../../requests/caller.js';
import type { HttpRequest } from '../../core/exchange.js';
import { Input, text } from '../../requests/input.js';
import { Endpoint, TOKEN_ERRORS } from '../../http/endpoint/endpoint.js';
import { eventUse } from '../../id-tokens/token-verifier.js';
import { providerToken } from '../../provider-kit/providers.js';
import { appleNotice } from './apple-events.js';
import type { AppleProvider } from './apple.provider.js';

const NOTIFICATION = new Input({ payload: text() });

export class AppleNotificationsController {
  constructor(
    @Inject(providerToken('apple')) private readonly apple: AppleProvider,
    @Inject(Notices) private readonly notices: Notices,
  ) {}

  @Post('apple/notifications')
  @Endpoint({
    summary: "Receive Apple's account events",
    body: NOTIFICATION,
    verbatim: true,
    errors: [...TOKEN_ERRORS, 'provider_not_enabled'],
  })
  async notification(@Req() request: HttpRequest): Promise<void> {
    const { payload } = NOTIFICATION.read(request.body);
    const claims = await this.apple.tokens.verifyEvent(payload);
    await this.notices.apply([appleNotice(claims)], eventUse(payload, claims), clientOf(request));
  }
}
