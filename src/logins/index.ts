import type { Provider } from '@nestjs/common';
import { Guests } from './guests.js';
import { LegacyRefresh } from './legacy-refresh.js';
import { Links } from './links.js';
import { LoginTargets } from './login-targets.js';
import { Logins } from './logins.js';
import { ProofChanges } from './proof-changes.js';
import { Retries } from './retries.js';
import { SessionStarts } from './session-starts.js';
import { SignUps } from './sign-ups.js';

export const LOGINS: Provider[] = [
  Logins,
  LoginTargets,
  SignUps,
  Guests,
  Retries,
  ProofChanges,
  Links,
  SessionStarts,
  LegacyRefresh,
];
