import { type ExecutionContext, Injectable } from '@nestjs/common';
import { SessionGuard } from 'nestjs-apple-auth';

@Injectable()
export class JwtAuthGuard extends SessionGuard {
  override async canActivate(context: ExecutionContext) {
    const admitted = await super.canActivate(context);
    const request = context.switchToHttp().getRequest();
    const { user } = request;
    request.user &&= { ...user, id: Number(user.id), role: user.claims.role };
    return admitted;
  }
}
