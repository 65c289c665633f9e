import { AuthError } from '../core/auth-error.js';
import type { Background } from '../core/background.js';
import { type ProviderAnswer, type ProviderHttp, unexpected } from '../outbound/provider-http.js';
import { logger, quote, reasonOf } from '../core/report.js';
import { DAY, isWithin, MINUTE, SECOND } from '../core/time.js';
import { RS256_BY_KID, type Signing } from './algorithms.js';
import { malformed } from './jws.js';
import {
  buildKeySet,
  chooseKey,
  isUsable,
  type KeyName,
  type KeySet,
  keysNamed,
  type SigningKey,
} from './key-set.js';

const RENEW_EVERY = 10 * MINUTE;
const SERVE_FOR = DAY;
const PAUSE = 5 * SECOND;

/** For keys whose address must first be looked up. */
export interface KeySource {
  /** Where the look-up begins. */
  url: string;
  /** With the algorithms that the provider says it signs with. */
  locate(): Promise<{ keysUrl: string; algorithms: readonly unknown[] }>;
  signing: Signing;
}

/** Decides when a provider's keys are fetched, and how long they serve. */
export class SigningKeys {
  readonly url: string;
  readonly signing: Signing;
  private readonly locate: KeySource['locate'];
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
    this.signing = isFixed ? RS256_BY_KID : source.signing;
    this.locate = async () => (isFixed ? { keysUrl: source, algorithms: [] } : source.locate());
  }

  /** Null until the first fetch, which the first token causes. */
  get ageInSeconds(): number | null {
    return this.set ? Math.max(0, Math.floor((Date.now() - this.fetchedAt) / SECOND)) : null;
  }

  /** The key that a header names, as jwks-rsa's `getSigningKey` gave it at the last fetch. */
  getSigningKey(name: KeyName): SigningKey | Promise<SigningKey> {
    const key = this.known(name);
    // A renewal that is frozen fails, so a withdrawn key would serve for a day.
    if (key && this.fetching && this.background.mayFreeze)
      return this.fetching.then(() => this.known(name) ?? this.fetch(name));
    return key ?? this.fetch(name);
  }

  /** The key that has taken the place of one that did not verify a token, if any has. */
  async successorOf({ material }: SigningKey, name: KeyName): Promise<SigningKey | undefined> {
    const key = await this.fetch(name);
    if (key.material !== material) return key;
    this.fruitlessAt = this.attemptedAt;
    return undefined;
  }

  /** For a caller about to spend a code: throws `keys_unavailable` while there is no set to use. */
  async ready(): Promise<void> {
    const isServing = (): boolean => Math.abs(Date.now() - this.fetchedAt) < SERVE_FOR;
    if (!isServing()) await this.renew();
    if (!isServing()) throw this.unavailable();
  }

  /** For an event, whose sender takes a refusal as final: only a fetch of its own may deny a key. */
  getEventKey(name: KeyName): SigningKey | Promise<SigningKey> {
    const isPaused = this.fetching !== undefined || isWithin(this.fruitlessAt, PAUSE);
    const fetched = async (): Promise<SigningKey> => {
      try {
        return await this.fetch(name);
      } catch (error) {
        if (!isPaused || !(error instanceof AuthError) || error.code !== 'key_not_found')
          throw error;
        throw new AuthError('keys_unavailable', {
          hint: `An event names the key ${quote(name.kid)}, and the keys were fetched too recently to ask again.`,
        });
      }
    };
    return this.known(name) ?? fetched();
  }

  /** The issuer that the provider has tied a key to, if any. */
  issuerOf(name: KeyName): string | undefined {
    return chooseKey(this.set, name)?.issuer;
  }

  /** What the provider publishes now. It changes nothing here. */
  async published(): Promise<{ answer: ProviderAnswer; set: KeySet | undefined }> {
    const { keysUrl, algorithms } = await this.locate();
    const answer = await this.http.send(keysUrl);
    if (answer.status !== 200) return { answer, set: undefined };
    return { answer, set: await buildKeySet(answer.body, this.set, this.signing, algorithms) };
  }

  /** A set that is due is renewed without waiting for it. */
  private known(name: KeyName): SigningKey | undefined {
    const age = Math.abs(Date.now() - this.fetchedAt);
    if (age >= SERVE_FOR) return undefined;
    if (age >= RENEW_EVERY) void this.renew();
    return chooseKey(this.set, name);
  }

  private async fetch(name: KeyName): Promise<SigningKey> {
    await this.renew();
    const key = this.known(name);
    if (key) return key;
    this.fruitlessAt = this.attemptedAt;
    if (this.failure === undefined) throw whyMissing(name, this.set ?? [], this.url);
    // While the endpoint fails, an unknown key may be a genuine new one. That is no 401.
    throw this.unavailable();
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
      if (!set || (this.set?.some(isUsable) && !set.some(isUsable))) {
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

function whyMissing(name: KeyName, set: KeySet, url: string): AuthError {
  const { kid, algorithm } = name;
  const { length } = keysNamed(set, name);
  if (kid === undefined && length > 1) {
    return malformed(`The token has no kid, and ${url} has ${length} keys for ${algorithm}.`);
  }
  const wanted = kid === undefined ? `${algorithm} key` : `${algorithm} key ${quote(kid)}`;
  const other = set.find((key) => kid !== undefined && key.kid === kid);
  if (length > 0 || other?.key === null) {
    return new AuthError('key_unusable', {
      hint: `${url} lists the ${wanted}, but it is not sound. RSA needs 2048 bits or more.`,
    });
  }
  if (other) {
    return new AuthError('algorithm_not_allowed', {
      hint: `The token's alg is ${algorithm}, and its key is for ${other.algorithm}. A key serves another only if it is published with that alg.`,
    });
  }
  return new AuthError('key_not_found', {
    hint: `${url} has no ${wanted}. The token is forged, very old or another provider's.`,
  });
}
