import {
  createParamDecorator,
  type CustomDecorator,
  type ExecutionContext,
  SetMetadata,
} from '@nestjs/common';
import { currentUserOf } from './transports.js';

export const PUBLIC = 'nestjs-apple-auth:public';

/** Lets a handler, or a whole controller, resolver or gateway, pass `SessionGuard` without a token. */
export function Public(): CustomDecorator {
  return SetMetadata(PUBLIC, true);
}

/** Gives the `SessionUser` that `SessionGuard` admitted, or the `VerifiedIdentity` behind `AppleAuthGuard`. */
export const CurrentUser: () => ParameterDecorator = createParamDecorator(
  (_data: unknown, context: ExecutionContext) => currentUserOf(context),
);
