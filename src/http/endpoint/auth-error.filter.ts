import { type ArgumentsHost, Catch, type ExceptionFilter } from '@nestjs/common';
import { AuthError } from '../../core/auth-error.js';
import { report } from '../../core/report.js';
import type { HttpResponse } from '../../core/exchange.js';

export type ErrorAnswer = { statusCode: number } & Record<string, unknown>;

/** Set on our controllers, so that their errors keep their shape under a host's global filter. */
@Catch(AuthError)
export class AuthErrorFilter implements ExceptionFilter<AuthError> {
  catch(error: AuthError, host: ArgumentsHost): void {
    const response = host.switchToHttp().getResponse<HttpResponse>();
    const answer = this.answerFor(error);
    report(error, response);
    response.status(answer.statusCode).send(answer);
  }

  protected answerFor(error: AuthError): ErrorAnswer {
    return { statusCode: error.getStatus(), code: error.code, message: error.message };
  }
}
