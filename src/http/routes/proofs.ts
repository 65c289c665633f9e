import { Inject, Injectable } from '@nestjs/common';
import type { Provider } from '../../core/verified-identity.js';
import type { Proof } from '../../provider-kit/proof.js';
import { Providers } from '../../provider-kit/providers.js';
import { OneTimeCodes } from '../../redirect/one-time-codes.js';

/** For the routes that take either a provider's credential or the redirect flow's code. */
@Injectable()
export class Proofs {
  constructor(
    @Inject(Providers) private readonly providers: Providers,
    @Inject(OneTimeCodes) private readonly codes: OneTimeCodes,
  ) {}

  async using<T>(provider: Provider, body: unknown, use: (proof: Proof) => Promise<T>): Promise<T> {
    if (this.codes.isIn(body))
      return this.codes.redeeming(async () => use(await this.codes.open(body, provider)));
    return use(await this.providers.prove(provider, body));
  }
}
