import type { Provider } from '@nestjs/common';
import { Directory } from './directory.js';
import { GuestExpiry } from './guest-expiry.js';
import { Merges } from './merges.js';
import { NoticeJob } from './notice.job.js';
import { Notices } from './notices.js';
import { OutdatedTokens } from './outdated-tokens.js';
import { Removals } from './removals.js';
import { Suspensions } from './suspensions.js';
import { UnaskedDeletions } from './unasked-deletions.js';
import { UnmetOwners } from './unmet-owners.js';

export const ACCOUNTS: Provider[] = [
  Directory,
  Merges,
  Suspensions,
  Removals,
  UnaskedDeletions,
  UnmetOwners,
  GuestExpiry,
  OutdatedTokens,
  Notices,
  NoticeJob,
];
