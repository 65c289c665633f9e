import { Inject, Injectable, type OnModuleInit, type Type } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import type { AuthEvent, AuthHooks } from '../core/hooks.js';
import { logger, reasonOf } from '../core/report.js';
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

  /** Never rejects: what the events tell of is already committed. */
  async emit(...events: AuthEvent[]): Promise<void> {
    for (const event of events) {
      try {
        await this.app.onEvent?.(discreet(event));
      } catch (error) {
        logger.error(`The onEvent hook failed on ${event.type}: ${reasonOf(error)}`);
      }
    }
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

/** Apps log events and send them to queues, which must not carry tokens there. */
function discreet(event: AuthEvent): AuthEvent {
  for (const name of ['request', 'profile', 'accessToken']) {
    if (name in event) Object.defineProperty(event, name, { enumerable: false });
  }
  return event;
}
