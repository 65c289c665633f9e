import { AuthClientError, hasCode, isTemporary } from './errors.js';
import type { AuthClientOptions } from './options.js';
import { challengeOf, type Lock, lockNamed, randomText } from './platform.js';
import { type Format, Slot } from './slot.js';
import type { Purpose } from './types.js';
import { fieldOf, pageOf, toQuery } from './urls.js';

/** How many open trips are kept, and how many finished ones. An abandoned trip never returns. */
const KEPT = 20;
const OUR_STATE = /^[\da-f]{64}$/;

interface Errand {
  provider: string;
  purpose: Purpose;
  /** The session that asked for a link or a confirmation. No other may finish it. */
  sessionId?: string;
}

export interface Trip extends Errand {
  state: string;
  codeVerifier: string;
  /** Where it returns, without the query. */
  page?: string;
}

interface Logbook {
  open: Trip[];
  /** The states of trips whose outcome the app has been told. */
  finished: string[];
}

const EMPTY: Logbook = { open: [], finished: [] };

const LOGBOOK: Format<Logbook> = {
  read(fields) {
    const { state, open, finished } = fields;
    // A lone trip is a logbook too.
    if (typeof state === 'string') return { open: [fields as unknown as Trip], finished: [] };
    return Array.isArray(open) && Array.isArray(finished) ? (fields as unknown as Logbook) : null;
  },
  standIns: () => EMPTY,
};

/** The redirect flow's secrets, stored because the page or app may be unloaded meanwhile. */
export class Trips {
  private readonly slot: Slot<Logbook>;
  /** Never held across a request, so a tab can set out while another arrives. */
  private readonly lock: Lock;
  private readonly arrivalLock: Lock;

  constructor(
    key: string,
    private readonly options: AuthClientOptions,
  ) {
    this.slot = new Slot(options.storage, `${key}.trip`, LOGBOOK);
    this.lock = lockNamed(`${key}.trip`, options.locks);
    this.arrivalLock = lockNamed(`${key}.arrival`, options.locks);
  }

  /** Gives the query for the `authorize` route. */
  async start(errand: Errand, returnTo: string, prompt: string | undefined): Promise<string> {
    const { crypto } = this.options;
    const [state, codeVerifier] = [await randomText(crypto), await randomText(crypto)];
    const codeChallenge = await challengeOf(codeVerifier, crypto);
    const trip = { ...errand, state, codeVerifier, page: pageOf(returnTo) };
    await this.update(({ open, finished }) => ({ open: [...open, trip].slice(-KEPT), finished }));
    return toQuery({ returnTo, state, codeChallenge, ...(prompt && { prompt }) });
  }

  /** Gives `redeem` the code in `url`, if that answers an open trip. Null if it is no news. */
  async finish<T>(
    url: string,
    redeem: (trip: Trip, code: string) => Promise<T>,
  ): Promise<T | null> {
    const [code = '', failure, state = ''] = ['code', 'error', 'state'].map((name) =>
      fieldOf(url, name),
    );
    if (!failure && !(code && state)) return null;
    return this.arrivalLock(async () => {
      const trip = await this.find(state, url);
      if (!trip) return null;
      let result: T;
      try {
        if (failure) throw new AuthClientError(failure, 'The sign-in was cancelled or failed.');
        result = await redeem(trip, code);
      } catch (error) {
        const mayWorkLater = isTemporary(error) || hasCode(error, 'recent_login_required');
        if (!mayWorkLater) await this.close(trip);
        throw error;
      }
      await this.close(trip);
      return result;
    });
  }

  private async find(state: string, url: string): Promise<Trip | undefined> {
    const { open, finished } = (await this.lock(() => this.slot.get())) ?? EMPTY;
    const trip = open.find((one) => one.state === state);
    if (trip || finished.includes(state)) return trip;
    // An app passes on every link that opens it, and others use these field names too.
    if (!OUR_STATE.test(state) && !open.some(({ page }) => page === pageOf(url))) return undefined;
    // The open trips are kept, so that a stranger's link cannot cancel one.
    throw new AuthClientError('state_mismatch', 'This sign-in was not started here.');
  }

  /** The outcome stands even if this fails. The trip then stays open, and a repeat does no harm. */
  private async close({ state }: Trip): Promise<void> {
    await this.update(({ open, finished }) => ({
      open: open.filter((trip) => trip.state !== state),
      finished: [...finished, state].slice(-KEPT),
    })).catch(() => undefined);
  }

  private update(change: (logbook: Logbook) => Logbook): Promise<void> {
    return this.lock(async () => this.slot.set(change((await this.slot.get()) ?? EMPTY)));
  }
}
