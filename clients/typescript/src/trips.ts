import { AuthClientError, isTemporary } from './errors.js';
import type { AuthClientOptions } from './options.js';
import { challengeOf, type Lock, lockNamed, randomText } from './platform.js';
import { Slot } from './slot.js';
import type { Purpose } from './types.js';
import { fieldOf, toQuery } from './urls.js';

export interface Errand {
  provider: string;
  purpose: Purpose;
  /** The session that asked for a link or a confirmation. No other may finish it. */
  sessionId?: string;
}

interface Trip extends Errand {
  state: string;
  codeVerifier: string;
}

/** The redirect flow's secrets, stored because the page or app may be unloaded meanwhile. */
export class Trips {
  private readonly slot: Slot<Trip>;
  private readonly lock: Lock;

  constructor(
    key: string,
    private readonly options: AuthClientOptions,
  ) {
    this.slot = new Slot(options.storage, `${key}.trip`, ({ state }) => typeof state === 'string');
    this.lock = lockNamed(`${key}.trip`, options.locks);
  }

  /** Gives the query for the `authorize` route. */
  async start(errand: Errand, returnTo: string): Promise<string> {
    const { crypto } = this.options;
    const [state, codeVerifier] = [await randomText(crypto), await randomText(crypto)];
    const codeChallenge = await challengeOf(codeVerifier, crypto);
    await this.lock(() => this.slot.set({ ...errand, state, codeVerifier }));
    return toQuery({ returnTo, state, codeChallenge });
  }

  /** Gives `redeem` the code in `url`, if that is the answer to the stored trip. */
  async finish<T>(
    url: string,
    redeem: (errand: Errand, body: object) => Promise<T>,
  ): Promise<T | null> {
    const [code, failure, state] = ['code', 'error', 'state'].map((name) => fieldOf(url, name));
    if (!code && !failure) return null;
    return this.lock(async () => {
      const trip = await this.slot.get();
      // The trip is kept, so that a stranger's link cannot cancel it.
      if (!trip || trip.state !== state) {
        throw new AuthClientError('state_mismatch', 'This sign-in was not started here.');
      }
      let result: T;
      try {
        if (failure) throw new AuthClientError(failure, 'The sign-in was cancelled or failed.');
        result = await redeem(trip, { code, codeVerifier: trip.codeVerifier });
      } catch (error) {
        if (!isTemporary(error)) await this.slot.set(null);
        throw error;
      }
      await this.slot.set(null);
      return result;
    });
  }
}
