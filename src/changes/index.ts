import type { Provider } from '@nestjs/common';
import { JobRunner } from '../jobs/job-runner.js';
import { AuthStore } from '../storage/auth-store.js';
import { Changes } from './changes.js';
import { Events } from './events.js';
import { HookRunner } from './hook-runner.js';

export const CHANGES: Provider[] = [
  HookRunner,
  Events,
  {
    provide: Changes,
    inject: [AuthStore, JobRunner, Events, HookRunner],
    useFactory: (store: AuthStore, runner: JobRunner, events: Events, hooks: HookRunner) =>
      new Changes(store, { runner, events, hooks }),
  },
];
