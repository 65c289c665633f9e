import { Inject, Post, Req, Res } from '@nestjs/common';
import { AuthService } from '../../service/auth.service.js';
import { Logins } from '../../logins/logins.js';
import { clientOf } from '../../requests/caller.js';
import type { HttpRequest, HttpResponse } from '../../core/exchange.js';
import type { Proof } from '../../provider-kit/proof.js';
import { CODE_EXCHANGE, OneTimeCodes } from '../../redirect/one-time-codes.js';
import { SessionCookies } from '../../sessions/session-cookies.js';
import { ANSWERS } from './answers.js';
import { Endpoint, LOGIN_ERRORS, SIGNING_IN } from '../endpoint/endpoint.js';

export class ExchangeController {
  constructor(
    @Inject(AuthService) private readonly auth: AuthService,
    @Inject(OneTimeCodes) private readonly codes: OneTimeCodes,
    @Inject(Logins) private readonly logins: Logins,
    @Inject(SessionCookies) private readonly cookies: SessionCookies,
  ) {}

  @Post('exchange')
  @Endpoint({
    summary: "Sign in with the redirect flow's one-time code",
    limited: true,
    ...SIGNING_IN,
    body: CODE_EXCHANGE,
    answer: ANSWERS.login,
    errors: ['code_invalid', ...LOGIN_ERRORS],
  })
  async exchange(
    @Req() request: HttpRequest,
    @Res({ passthrough: true }) response: HttpResponse,
  ): Promise<object> {
    const { body } = request;
    const inCookies = this.cookies.areAskedFor(request);
    const open = (): Promise<Proof> => this.codes.open(body);
    const result = await this.codes.redeeming(async () =>
      this.auth.finishLogin(await this.logins.verify('exchange', body, clientOf(request), open)),
    );
    return inCookies ? this.cookies.set(response, result) : result;
  }
}
