import { type CanActivate, Inject, Post, Req, type Type } from '@nestjs/common';
import { ANSWERS } from '../http/answers.js';
import { CREDENTIAL_ERRORS, Endpoint } from '../http/endpoint.js';
import type { HttpRequest } from '../http/exchange.js';
import type { Input } from '../http/input.js';
import { proofOf, SpendsCredential } from '../identity/credential.guard.js';
import type { Provider } from '../identity/verified-identity.js';
import { AuthService } from './auth.service.js';
import type { LoginResult } from './logins.js';

export function loginController(
  provider: Provider,
  guard: Type<CanActivate>,
  body: Input,
): Type<object> {
  class LoginController {
    constructor(@Inject(AuthService) private readonly auth: AuthService) {}

    @Post(`${provider}/login`)
    @SpendsCredential()
    @Endpoint({
      summary: `Sign in with a token from ${provider}`,
      limited: true,
      guard,
      body,
      answer: ANSWERS.login,
      errors: [...CREDENTIAL_ERRORS, 'login_refused', 'account_exists'],
    })
    login(@Req() request: HttpRequest): Promise<LoginResult> {
      return this.auth.loginWith(proofOf(request), request.headers['user-agent']);
    }
  }
  return LoginController;
}
