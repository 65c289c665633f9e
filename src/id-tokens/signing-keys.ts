import type { KeyObject } from 'node:crypto';
import { AuthError } from '../core/auth-error.js';
import type { Background } from '../core/background.js';
import { type ProviderAnswer, type ProviderHttp, unexpected } from '../outbound/provider-http.js';
import { logger, quote, reasonOf } from '../core/report.js';
import { DAY, isWithin, MINUTE, SECOND } from '../core/time.js';
import { type Algorithm, buildKeySet, hasUsableKey, type KeySet, RS256_ONLY } from './key-set.js';

const RENEW_EVERY = 10 * MINUTE;
const SERVE_FOR = DAY;
const PAUSE = 5 * SECOND;

/** For keys whose address must first be looked up. */
export interface KeySource {
  /** Where the look-up begins. */
  url: string;
  locate(): Promise<string>;
  algorithms: readonly Algorithm[];
}

/** Decides when a provider's keys are fetched, and how long they serve. */
export class SigningKeys {
  readonly url: string;
  readonly algorithms: readonly Algorithm[];
  private readonly locate: () => Promise<string>;
  private set: KeySet | undefined;
  private fetchedAt = -Infinity;
  private attemptedAt = -Infinity;
  /** When the last fetch that failed, or that lacked a wanted `kid`, began. */
  private fruitlessAt = -Infinity;
  private failure: string | undefined;
  private fetching: Promise<void> | undefined;

  constructor(
    source: string | KeySource,
    private readonly http: ProviderHttp,
    private readonly background: Background,
  ) {
    const isFixed = typeof source === 'string';
    this.url = isFixed ? source : source.url;
    this.algorithms = isFixed ? RS256_ONLY : source.algorithms;
    this.locate = async () => (isFixed ? source : source.locate());
  }

  /** Null until the first fetch, which the first token causes. */
  get ageInSeconds(): number | null {
    return this.set ? Math.max(0, Math.floor((Date.now() - this.fetchedAt) / SECOND)) : null;
  }

  /** The key for `kid`, as jwks-rsa's `getSigningKey` gave it when the set was last fetched. */
  getSigningKey(kid: string): KeyObject | Promise<KeyObject> {
    return this.known(kid) ?? this.fetch(kid);
  }

  /** For a caller about to spend a code: throws `keys_unavailable` while there is no set to use. */
  async ready(): Promise<void> {
    const isServing = (): boolean => Math.abs(Date.now() - this.fetchedAt) < SERVE_FOR;
    if (!isServing()) await this.renew();
    if (!isServing()) throw this.unavailable();
  }

  /** For an event, whose sender takes a refusal as final: only a fetch of its own may deny a key. */
  getEventKey(kid: string): KeyObject | Promise<KeyObject> {
    const isPaused = this.fetching !== undefined || isWithin(this.fruitlessAt, PAUSE);
    const fetched = async (): Promise<KeyObject> => {
      try {
        return await this.fetch(kid);
      } catch (error) {
        if (!isPaused || !(error instanceof AuthError) || error.code !== 'key_not_found')
          throw error;
        throw new AuthError('keys_unavailable', {
          hint: `An event names the key ${quote(kid)}, and the keys were fetched too recently to ask again.`,
        });
      }
    };
    return this.known(kid) ?? fetched();
  }

  /** The issuer that the provider has tied a key to, if any. */
  issuerOf(kid: string): string | undefined {
    return this.set?.get(kid)?.issuer;
  }

  /** What the provider publishes now. It changes nothing here. */
  async published(): Promise<{ answer: ProviderAnswer; set: KeySet | undefined }> {
    const answer = await this.http.send(await this.locate());
    if (answer.status !== 200) return { answer, set: undefined };
    return { answer, set: await buildKeySet(answer.body, this.set, this.algorithms) };
  }

  /** A set that is due is renewed without waiting for it. */
  private known(kid: string): KeyObject | undefined {
    const age = Math.abs(Date.now() - this.fetchedAt);
    if (age >= SERVE_FOR) return undefined;
    if (age >= RENEW_EVERY) void this.renew();
    return this.set?.get(kid)?.key ?? undefined;
  }

  private async fetch(kid: string): Promise<KeyObject> {
    await this.renew();
    const key = this.known(kid);
    if (key) return key;
    this.fruitlessAt = this.attemptedAt;
    throw this.whyMissing(kid);
  }

  private whyMissing(kid: string): AuthError {
    // While the endpoint fails, an unknown key may be a genuine new one. That is no 401.
    if (this.failure !== undefined) return this.unavailable();
    const kinds = this.algorithms.join(' or ');
    if (this.set?.has(kid)) {
      return new AuthError('key_unusable', {
        hint: `${this.url} lists ${quote(kid)}, but not as a sound ${kinds} key. RSA needs 2048 bits or more.`,
      });
    }
    return new AuthError('key_not_found', {
      hint: `${this.url} has no ${kinds} key ${quote(kid)}. The token is forged, very old or another provider's.`,
    });
  }

  private unavailable(): AuthError {
    return new AuthError('keys_unavailable', {
      hint: `${this.failure ?? this.url} Check that this server can reach it.`,
    });
  }

  private renew(): Promise<void> | undefined {
    if (!this.fetching && !isWithin(this.fruitlessAt, PAUSE)) {
      this.fetching = this.download().finally(() => (this.fetching = undefined));
    }
    return this.fetching;
  }

  private async download(): Promise<void> {
    this.attemptedAt = Date.now();
    try {
      const { answer, set } = await this.published();
      if (!set || (hasUsableKey(this.set) && !hasUsableKey(set))) {
        throw unexpected(answer, 'no usable keys');
      }
      if (!this.set) this.background.every(RENEW_EVERY, 'Renewing keys', async () => this.renew());
      this.set = set;
      this.fetchedAt = Date.now();
      this.failure = undefined;
    } catch (error) {
      this.fruitlessAt = this.attemptedAt;
      this.failure = (error instanceof AuthError && error.hint) || reasonOf(error);
      if (this.set)
        logger.warn(`Keys were not renewed; known ones serve for 24 h. ${this.failure}`);
    }
  }
}
