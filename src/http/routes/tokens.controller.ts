import { Inject, Post, Req, Res } from '@nestjs/common';
import { AuthError } from '../../core/auth-error.js';
import { AuthService } from '../../service/auth.service.js';
import type { AuthTokens } from '../../sessions/session-issuer.js';
import { Repeats } from '../endpoint/repeats.js';
import { credentialOf, type HttpRequest, type HttpResponse } from '../../core/exchange.js';
import { Input, text } from '../../requests/input.js';
import { SessionCheck } from '../../sessions/session-check.js';
import { SessionCookies } from '../../sessions/session-cookies.js';
import { Sessions } from '../../sessions/sessions.js';
import { ANSWERS } from './answers.js';
import { Endpoint } from '../endpoint/endpoint.js';

const REFRESH = new Input({ refreshToken: text() });
const OPTIONAL = new Input({ refreshToken: text().optional() });

export class TokensController {
  constructor(
    @Inject(AuthService) private readonly auth: AuthService,
    @Inject(Repeats) private readonly repeats: Repeats,
    @Inject(Sessions) private readonly sessions: Sessions,
    @Inject(SessionCheck) private readonly sessionCheck: SessionCheck,
    @Inject(SessionCookies) private readonly cookies: SessionCookies,
  ) {}

  @Post('refresh')
  @Endpoint({
    summary: 'Exchange a refresh token for new tokens',
    limited: true,
    cookies: 'read',
    body: REFRESH,
    answer: ANSWERS.tokens,
    errors: ['refresh_token_invalid', 'refresh_token_reused'],
  })
  async refresh(
    @Req() request: HttpRequest,
    @Res({ passthrough: true }) response: HttpResponse,
  ): Promise<object> {
    const { body, headers } = request;
    const { refreshToken } = (this.cookies.areOn ? OPTIONAL : REFRESH).read(body);
    if (refreshToken !== undefined) return this.renew(refreshToken, request);
    // A browser that has dropped its cookies sends nothing, and is signed out.
    const cookie = this.cookies.read('refresh', headers, 'write');
    if (!cookie)
      throw new AuthError('refresh_token_invalid', {
        message: 'Send refreshToken, or the session cookies.',
      });
    return this.cookies.set(response, await this.renew(cookie, request));
  }

  @Post('logout')
  @Endpoint({
    summary: 'End the session of a refresh token, or else of the bearer',
    limited: true,
    optionalBearer: true,
    takesKey: true,
    cookies: 'read',
    body: OPTIONAL,
    status: 204,
    errors: ['refresh_token_invalid'],
  })
  async logout(
    @Req() request: HttpRequest,
    @Res({ passthrough: true }) response: HttpResponse,
  ): Promise<void> {
    const { body, headers } = request;
    // The refresh token comes first: the access token beside it may have expired.
    const { refreshToken } = OPTIONAL.read(body);
    if (refreshToken !== undefined) return this.auth.logout(refreshToken, { request });
    const bearer = credentialOf(headers.authorization, 'bearer');
    const cookie = bearer ? undefined : this.cookies.read('refresh', headers, 'write');
    if (cookie) await this.auth.logout(cookie, { request });
    else {
      await this.repeats.answer(request, async (receipt) => {
        const token = bearer ?? this.cookies.read('access', headers, 'write');
        const { sessionId } = await this.sessionCheck.authenticate(token, request);
        await this.sessions.endById(sessionId, { jobs: receipt({}) });
      });
    }
    if (!bearer) this.cookies.clear(response);
  }

  private async renew(token: string, request: HttpRequest): Promise<AuthTokens> {
    const { accessToken, tokenType, expiresIn, refreshToken } = await this.auth.refresh(token, {
      request,
    });
    return { accessToken, tokenType, expiresIn, refreshToken };
  }
}
