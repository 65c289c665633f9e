import {
  type CanActivate,
  type ExecutionContext,
  Inject,
  Injectable,
  Post,
  Req,
  Res,
  type Type,
} from '@nestjs/common';
import { AuthService } from '../../service/auth.service.js';
import { Logins, type VerifiedLogin } from '../../logins/logins.js';
import { AuthError } from '../../core/auth-error.js';
import { clientOf } from '../../requests/caller.js';
import type { HttpResponse } from '../../core/exchange.js';
import type { Input } from '../../requests/input.js';
import {
  ADMISSION,
  type Admission,
  type CredentialRequest,
} from '../../provider-kit/strategies.js';
import { SessionCookies } from '../../sessions/session-cookies.js';
import { ANSWERS } from './answers.js';
import { CREDENTIAL_ERRORS, Endpoint, LOGIN_ERRORS, SIGNING_IN } from '../endpoint/endpoint.js';

/** What the guard hands to the handler. */
interface LoginAdmission extends Admission {
  inCookies: boolean;
  login?: VerifiedLogin;
}

interface LoginRequest extends CredentialRequest {
  [ADMISSION]?: LoginAdmission;
}

export function loginController(
  provider: string,
  guard: Type<CanActivate>,
  body: Input,
): Type<object> {
  /** Admits what the provider's guard admits, and the repeat of a login that it admitted. */
  @Injectable()
  class LoginGuard implements CanActivate {
    constructor(
      @Inject(guard) private readonly credentialGuard: CanActivate,
      @Inject(Logins) private readonly logins: Logins,
      @Inject(SessionCookies) private readonly cookies: SessionCookies,
    ) {}

    async canActivate(context: ExecutionContext): Promise<boolean> {
      const request = context.switchToHttp().getRequest<LoginRequest>();
      const inCookies = this.cookies.areAskedFor(request);
      const admission: LoginAdmission = (request[ADMISSION] = {
        isSpentByHandler: true,
        inCookies,
      });
      admission.login = await this.logins.verify(
        provider,
        request.body,
        clientOf(request),
        async () => {
          const isAdmitted = (await this.credentialGuard.canActivate(context)) === true;
          if (!isAdmitted || !admission.proof) throw new AuthError('unauthenticated');
          return admission.proof;
        },
      );
      return true;
    }
  }

  class LoginController {
    constructor(
      @Inject(AuthService) private readonly auth: AuthService,
      @Inject(SessionCookies) private readonly cookies: SessionCookies,
    ) {}

    @Post(`${provider}/login`)
    @Endpoint({
      summary: `Sign in with a token from ${provider}`,
      limited: true,
      ...SIGNING_IN,
      guard: LoginGuard,
      body,
      answer: ANSWERS.login,
      errors: [...CREDENTIAL_ERRORS, ...LOGIN_ERRORS],
    })
    async login(
      @Req() request: LoginRequest,
      @Res({ passthrough: true }) response: HttpResponse,
    ): Promise<object> {
      const { login, inCookies } = request[ADMISSION] ?? {};
      if (!login) throw new Error('The route has no credential guard.');
      const result = await this.auth.finishLogin(login);
      return inCookies ? this.cookies.set(response, result) : result;
    }
  }
  return LoginController;
}
