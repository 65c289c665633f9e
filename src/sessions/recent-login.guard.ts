import { type CanActivate, type ExecutionContext, Inject, Injectable } from '@nestjs/common';
import { RecentLogin } from './recent-login.js';
import { SessionCheck } from './session-check.js';
import { admitSession } from './session.guard.js';

/** `SessionGuard`, and the session must have been opened or confirmed within `recentLogin`. */
@Injectable()
export class RecentLoginGuard implements CanActivate {
  /** @internal */
  constructor(
    @Inject(SessionCheck) private readonly sessionCheck: SessionCheck,
    @Inject(RecentLogin) private readonly recentLogin: RecentLogin,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    await admitSession(context, this.sessionCheck, {
      demand: (user) => this.recentLogin.demand(user),
    });
    return true;
  }
}
