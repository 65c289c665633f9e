import { Inject, Injectable, type OnModuleInit, type Type } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import type { AuthHooks } from '../core/hooks.js';
import { SETTINGS, type Settings } from '../core/settings.js';

@Injectable()
export class HookRunner implements OnModuleInit {
  private resolved: AuthHooks | undefined;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(ModuleRef) private readonly moduleRef: ModuleRef,
  ) {}

  /** Throws rather than let a login pass hooks that are not there yet. */
  get app(): AuthHooks {
    if (!this.resolved) throw new Error('AuthService was used before its module was initialised.');
    return this.resolved;
  }

  /** A class is resolved this late so that it can inject `AuthService`, which depends on this. */
  async onModuleInit(): Promise<void> {
    const { hooks = {} } = this.settings;
    this.resolved = typeof hooks === 'function' ? await this.instanceOf(hooks) : hooks;
  }

  /** Whether the app has users and tokens from before this module. */
  get hasLegacyTokens(): boolean {
    return (this.app.legacyRefreshToken ?? this.app.legacyAccessToken) !== undefined;
  }

  /** Whether the app may let people in of whom, or of whose ways in, we know nothing yet. */
  get isMovingIn(): boolean {
    return this.app.existingUserId !== undefined || this.hasLegacyTokens;
  }

  private instanceOf(hooks: Type<AuthHooks>): AuthHooks | Promise<AuthHooks> {
    try {
      return this.moduleRef.get<AuthHooks>(hooks, { strict: false });
    } catch {
      // No module provides it, so it is built here, from global modules and our `imports`.
      return this.moduleRef.create(hooks);
    }
  }
}
