import { Inject, Post, Req } from '@nestjs/common';
import { NoticeJob } from '../../accounts/notice.job.js';
import { clientOf } from '../../requests/caller.js';
import type { HttpRequest } from '../../core/exchange.js';
import { SECOND } from '../../core/time.js';
import { objectOf } from '../../core/values.js';
import { Endpoint } from '../../http/endpoint/endpoint.js';
import { providerToken } from '../../provider-kit/providers.js';
import { DISCONNECT, readDisconnect } from './naver-disconnect.js';
import type { NaverProvider } from './naver.provider.js';

const ANSWER_WITHIN = 2.5 * SECOND;

export class NaverDisconnectController {
  constructor(
    @Inject(providerToken('naver')) private readonly naver: NaverProvider,
    @Inject(NoticeJob) private readonly notices: NoticeJob,
  ) {}

  @Post('naver/notifications')
  @Endpoint({
    summary: "Receive NAVER's disconnect callback",
    body: DISCONNECT,
    status: 204,
    verbatim: true,
    errors: ['audience_mismatch', 'signature_invalid', 'token_expired', 'token_not_yet_valid'],
  })
  async disconnect(@Req() request: HttpRequest): Promise<void> {
    // NAVER's guide describes a form, and its sample has a query.
    const fields = { ...objectOf(request.query), ...objectOf(request.body) };
    const { notice, use } = readDisconnect(fields, this.naver.settings);
    // NAVER never repeats this call, so a database outage is ours to wait out.
    await this.notices.receive(notice, use, clientOf(request), ANSWER_WITHIN);
  }
}
