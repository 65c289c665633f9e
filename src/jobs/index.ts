import type { Provider } from '@nestjs/common';
import { CleanUp } from './clean-up.js';
import { JobRunner } from './job-runner.js';
import { Parcels } from './parcels.js';

export const JOBS: Provider[] = [JobRunner, CleanUp, Parcels];
