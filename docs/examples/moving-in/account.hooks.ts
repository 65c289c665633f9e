import { Injectable } from '@nestjs/common';
import type { AuthEvent, AuthUser } from 'nestjs-apple-auth';
import { User } from './entities.js';
import { Hooks } from './hooks.js';

/** For an app that offers deletion and unlinking. */
@Injectable()
export class AccountHooks extends Hooks {
  // The row stays, and nothing leads to it. To erase it instead, call this.db.delete.
  async beforeDelete({ user }: { user: AuthUser }) {
    const nobody = { email: null, passwordHash: null, provider: null, subject: null };
    await this.db.update(User, user.id, { ...nobody, appleId: null, deletedAt: new Date() });
  }

  // Or existingUserId would let an unlinked identity back in.
  async onEvent(event: AuthEvent) {
    if (event.type !== 'unlink') return;
    const { provider, subject } = event;
    await this.db.update(User, { provider, subject }, { provider: null, subject: null });
    if (provider === 'apple') await this.db.update(User, { appleId: subject }, { appleId: null });
  }
}
