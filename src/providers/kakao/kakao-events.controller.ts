import { Inject, type OnModuleInit, Post, Req, UseFilters } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { Notices } from '../../accounts/notices.js';
import { AuthError } from '../../core/auth-error.js';
import { clientOf } from '../../requests/caller.js';
import type { HttpRequest } from '../../core/exchange.js';
import { notEnabled } from '../../core/not-enabled.js';
import { finishesWithin } from '../../core/time.js';
import { Endpoint } from '../../http/endpoint/endpoint.js';
import {
  SECURITY_EVENT,
  SECURITY_EVENT_ROUTE,
  SecurityEventFilter,
} from '../../http/endpoint/security-event.filter.js';
import { acceptTextBodies, readTextBody } from '../../http/host/text-body.js';
import { eventUse } from '../../id-tokens/token-verifier.js';
import { providerToken } from '../../provider-kit/providers.js';
import { KAKAO_DEADLINE, kakaoNotices, verifyKakaoEvent } from './kakao-events.js';
import type { KakaoProvider } from './kakao.provider.js';

export class KakaoEventsController implements OnModuleInit {
  constructor(
    @Inject(providerToken('kakao')) private readonly kakao: KakaoProvider,
    @Inject(Notices) private readonly notices: Notices,
    @Inject(HttpAdapterHost) private readonly host: HttpAdapterHost,
  ) {}

  onModuleInit(): void {
    acceptTextBodies(this.host, SECURITY_EVENT);
  }

  @Post('kakao/notifications')
  @UseFilters(SecurityEventFilter)
  @Endpoint({
    summary: "Receive Kakao's signed account events",
    ...SECURITY_EVENT_ROUTE,
  })
  async event(@Req() request: HttpRequest): Promise<void> {
    const { missingSetting } = this.kakao;
    if (missingSetting) throw notEnabled("Kakao's account events", missingSetting);
    if (!(await finishesWithin(this.receive(request), KAKAO_DEADLINE))) {
      throw new AuthError('provider_unavailable', {
        hint: "An event was not applied within Kakao's 3 s. Kakao will send it again.",
      });
    }
  }

  private async receive(request: HttpRequest): Promise<void> {
    const token = await readTextBody(request);
    const claims = await verifyKakaoEvent(token, this.kakao.tokens, this.kakao.settings.appId);
    await this.notices.apply(kakaoNotices(claims), eventUse(token, claims), clientOf(request));
  }
}
