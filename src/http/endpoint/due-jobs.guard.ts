import { type CanActivate, Inject, Injectable } from '@nestjs/common';
import { JobRunner } from '../../jobs/job-runner.js';

/** Refuses nothing. With `serverless`, it has the request take a few due jobs. */
@Injectable()
export class DueJobsGuard implements CanActivate {
  constructor(@Inject(JobRunner) private readonly runner: JobRunner) {}

  canActivate(): boolean | Promise<boolean> {
    return this.runner.takeFew()?.then(() => true) ?? true;
  }
}
