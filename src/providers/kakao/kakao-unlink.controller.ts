import { Get, Inject, Post, Req } from '@nestjs/common';
import { NoticeJob } from '../../accounts/notice.job.js';
import { AuthError } from '../../core/auth-error.js';
import { clientOf } from '../../requests/caller.js';
import { secretsEqual } from '../../core/digest.js';
import { credentialOf, type HttpRequest } from '../../core/exchange.js';
import { Input, text } from '../../requests/input.js';
import { notEnabled } from '../../core/not-enabled.js';
import { quote } from '../../core/report.js';
import { Endpoint, type EndpointSpec } from '../../http/endpoint/endpoint.js';
import { providerToken } from '../../provider-kit/providers.js';
import { KAKAO_DEADLINE, unlinkNotice } from './kakao-events.js';
import type { KakaoProvider } from './kakao.provider.js';

const UNLINK = new Input({
  app_id: text(32),
  user_id: text(32),
  referrer_type: text(64).optional(),
});

const SPEC: EndpointSpec = {
  summary: "Receive Kakao's unlink webhook, with Authorization: KakaoAK <admin key>",
  verbatim: true,
  errors: ['unauthenticated', 'audience_mismatch', 'provider_not_enabled'],
};

export class KakaoUnlinkController {
  constructor(
    @Inject(providerToken('kakao')) private readonly kakao: KakaoProvider,
    @Inject(NoticeJob) private readonly notices: NoticeJob,
  ) {}

  @Get('kakao/notifications/unlink')
  @Endpoint({ ...SPEC, query: UNLINK })
  unlinkByGet(@Req() request: HttpRequest): Promise<void> {
    return this.unlink(request, request.query);
  }

  @Post('kakao/notifications/unlink')
  @Endpoint({ ...SPEC, body: UNLINK })
  unlinkByPost(@Req() request: HttpRequest): Promise<void> {
    return this.unlink(request, request.body);
  }

  private async unlink(request: HttpRequest, source: unknown): Promise<void> {
    const { adminKey, appId } = this.kakao.settings;
    if (!adminKey) throw notEnabled("Kakao's unlink webhook", 'KAKAO_ADMIN_KEY');
    if (!secretsEqual(credentialOf(request.headers.authorization, 'kakaoak') ?? '', adminKey)) {
      throw new AuthError('unauthenticated', {
        hint: "The unlink webhook's key is not KAKAO_ADMIN_KEY. Kakao sends the primary admin key.",
      });
    }
    const fields = UNLINK.read(source);
    if (fields.app_id !== appId) {
      throw new AuthError('audience_mismatch', {
        hint: `The unlink webhook is for app ${quote(fields.app_id)}, not KAKAO_APP_ID.`,
      });
    }
    // Kakao never repeats this call, and pauses a webhook that is slow or answers with errors.
    const notice = unlinkNotice(fields.user_id, fields.referrer_type);
    await this.notices.receive(notice, undefined, clientOf(request), KAKAO_DEADLINE);
  }
}
