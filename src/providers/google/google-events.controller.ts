import { Inject, type OnModuleInit, Post, Req, UseFilters } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { Notices } from '../../accounts/notices.js';
import { clientOf } from '../../requests/caller.js';
import type { HttpRequest } from '../../core/exchange.js';
import { notEnabled } from '../../core/not-enabled.js';
import { Endpoint } from '../../http/endpoint/endpoint.js';
import {
  SECURITY_EVENT,
  SECURITY_EVENT_ROUTE,
  SecurityEventFilter,
} from '../../http/endpoint/security-event.filter.js';
import { acceptTextBodies, readTextBody } from '../../http/host/text-body.js';
import { eventUse } from '../../id-tokens/token-verifier.js';
import { providerToken } from '../../provider-kit/providers.js';
import { googleNotices, verifyGoogleEvent } from './google-events.js';
import type { GoogleProvider } from './google.provider.js';

export class GoogleEventsController implements OnModuleInit {
  constructor(
    @Inject(providerToken('google')) private readonly google: GoogleProvider,
    @Inject(Notices) private readonly notices: Notices,
    @Inject(HttpAdapterHost) private readonly host: HttpAdapterHost,
  ) {}

  onModuleInit(): void {
    acceptTextBodies(this.host, SECURITY_EVENT);
  }

  @Post('google/notifications')
  @UseFilters(SecurityEventFilter)
  @Endpoint({
    summary: "Receive Google's Cross-Account Protection events",
    ...SECURITY_EVENT_ROUTE,
  })
  async event(@Req() request: HttpRequest): Promise<void> {
    const { missingSetting, tokens } = this.google;
    if (missingSetting) throw notEnabled("Google's account events", missingSetting);
    const token = await readTextBody(request);
    const claims = await verifyGoogleEvent(token, tokens);
    await this.notices.apply(googleNotices(claims), eventUse(token, claims), clientOf(request));
  }
}
