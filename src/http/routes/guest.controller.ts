import { Inject, Post, Req, Res } from '@nestjs/common';
import { SessionStarts } from '../../logins/session-starts.js';
import { clientOf } from '../../requests/caller.js';
import type { HttpRequest, HttpResponse } from '../../core/exchange.js';
import { SessionCookies } from '../../sessions/session-cookies.js';
import { ANSWERS } from './answers.js';
import { Endpoint } from '../endpoint/endpoint.js';

export class GuestController {
  constructor(
    @Inject(SessionStarts) private readonly starts: SessionStarts,
    @Inject(SessionCookies) private readonly cookies: SessionCookies,
  ) {}

  @Post('guest')
  @Endpoint({
    summary: 'Sign in as a new guest',
    limited: true,
    cookies: 'offered',
    answer: ANSWERS.login,
  })
  async guest(
    @Req() request: HttpRequest,
    @Res({ passthrough: true }) response: HttpResponse,
  ): Promise<object> {
    const inCookies = this.cookies.areAskedFor(request);
    const result = await this.starts.forGuest(clientOf(request));
    return inCookies ? this.cookies.set(response, result) : result;
  }
}
