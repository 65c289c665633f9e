import { Inject, Injectable } from '@nestjs/common';
import type { ImportedUser, ImportReport } from '../import/types.js';
import { Providers } from '../provider-kit/providers.js';
import { SessionCheck } from '../sessions/session-check.js';
import { AuthStore } from '../storage/auth-store.js';

/** Runs an import inside the app, which loads that code only then. */
@Injectable()
export class Imports {
  constructor(
    @Inject(AuthStore) private readonly store: AuthStore,
    @Inject(Providers) private readonly providers: Providers,
    @Inject(SessionCheck) private readonly sessionCheck: SessionCheck,
  ) {}

  async run(
    users: Iterable<ImportedUser> | AsyncIterable<ImportedUser>,
    options?: { dryRun?: boolean },
  ): Promise<ImportReport> {
    const { Importer } = await import(/* webpackMode: "eager" */ '../import/importer.js');
    const enabled = this.providers.enabled.map(([name]) => name);
    return new Importer(this.store, (id) => this.sessionCheck.forget(id), enabled).run(
      users,
      options,
    );
  }
}
