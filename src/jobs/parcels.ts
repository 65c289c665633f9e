import { Inject, Injectable } from '@nestjs/common';
import { sha256 } from '../core/digest.js';
import { Keyring } from '../core/keyring.js';
import { DAY, MINUTE } from '../core/time.js';
import { can } from '../storage/abilities.js';
import { AuthStore, JOB_METHODS } from '../storage/auth-store.js';
import { JobRunner } from './job-runner.js';
import type { Job, JobKind } from './job.js';

interface Parcel {
  value: object;
  dueAt: number;
}

/** Holds something, encrypted, for a later request to find. The job's only work is to be removed. */
@Injectable()
export class Parcels implements JobKind<Parcel> {
  readonly name = 'parcel';
  readonly schedule = { firstPause: MINUTE, longestPause: MINUTE, lifetime: DAY };
  readonly pollEvery = MINUTE;

  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Keyring) private readonly keyring: Keyring,
    @Inject(JobRunner) private readonly runner: JobRunner,
  ) {
    runner.define(this, () => this.canHold);
  }

  get canHold(): boolean {
    return can(this.store, JOB_METHODS);
  }

  /** For a change to commit. Whoever knows `key` can find the value, for `lifetime`. */
  prepare(key: string, value: object, lifetime: number): Job {
    const dueAt = Date.now() + lifetime;
    return this.runner.prepare(this, { value, dueAt }, { owner: ownerOf(key), attempts: 0, dueAt });
  }

  async find(key: string): Promise<unknown> {
    const held = await this.store.findFirstJob?.(ownerOf(key));
    const parcel = held && (this.keyring.open(this.name, held.payload) as Parcel | undefined);
    return parcel && parcel.dueAt > Date.now() ? parcel.value : undefined;
  }

  run(): Promise<void> {
    return Promise.resolve();
  }

  describe(): string {
    return 'Removing a parcel';
  }

  giveUp(): void {
    // It is removed, which is all that it was for.
  }
}

function ownerOf(key: string): string {
  return sha256(`parcel:${key}`, 'base64url');
}
