import type { Provider } from '@nestjs/common';
import { ExchangeJob } from './exchange.job.js';
import { GreetingJob } from './greeting.job.js';
import { RevocationJob } from './revocation.job.js';
import { SealedGrants } from './sealed-grants.js';
import { SecretRotation } from './secret-rotation.js';

export const GRANTS: Provider[] = [
  SealedGrants,
  ExchangeJob,
  RevocationJob,
  GreetingJob,
  SecretRotation,
];
