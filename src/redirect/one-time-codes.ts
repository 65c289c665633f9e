import { Inject, Injectable } from '@nestjs/common';
import { AuthError } from '../core/auth-error.js';
import { randomText, secretsEqual, sha256 } from '../core/digest.js';
import { Input, spareText, text } from '../requests/input.js';
import { Keyring } from '../core/keyring.js';
import { logger } from '../core/report.js';
import { singleUse } from '../core/single-use.js';
import { MINUTE } from '../core/time.js';
import type { Provider } from '../core/verified-identity.js';
import { JobRunner } from '../jobs/job-runner.js';
import { Parcels } from '../jobs/parcels.js';
import type { Proof } from '../provider-kit/proof.js';

const LIFETIME = MINUTE;
/** A code travels in a Location header, and nginx by default refuses headers of over 4 KB. */
const LONGEST = 3500;

export const CODE_EXCHANGE = new Input({ code: text(), codeVerifier: text(128) });
const SIGNS = new Input({ code: spareText(), codeVerifier: spareText(), redirectUri: spareText() });
const OTHERS = new Input(
  { token: spareText() },
  { token: ['idToken', 'identityToken', 'accessToken', 'authorizationCode', 'serverAuthCode'] },
);

interface Sealed {
  proof: Proof;
  codeChallenge: string;
  expiresAt: number;
}

/** A code is the verified identity itself, sealed. Only one that is too long for a URL is stored. */
@Injectable()
export class OneTimeCodes {
  constructor(
    @Inject(Keyring) private readonly keyring: Keyring,
    @Inject(Parcels) private readonly parcels: Parcels,
    @Inject(JobRunner) private readonly runner: JobRunner,
  ) {}

  /** `room` is how many characters the code may have. */
  async issue(proof: Proof, codeChallenge: string, room = LONGEST): Promise<string> {
    const sealed: Sealed = { proof, codeChallenge, expiresAt: Date.now() + LIFETIME };
    const code = this.keyring.seal('redirect-code', sealed);
    if (code.length <= room) return code;
    if (this.parcels.canHold) {
      const parcel = randomText();
      await this.runner.commit(this.parcels.prepare(parcel, sealed, LIFETIME));
      return this.keyring.seal('redirect-code', { parcel });
    }
    const isCut = code.length > LONGEST && proof.profile !== undefined;
    logger.warn(
      `A login from ${proof.identity.provider} is too large for a redirect, so ` +
        (isCut ? 'the hooks do not get its profile. ' : 'a web server may refuse its URL. ') +
        'An AuthStore that implements claimJobs could hold it.',
    );
    return isCut
      ? this.keyring.seal('redirect-code', { ...sealed, proof: { ...proof, profile: undefined } })
      : code;
  }

  /** Whether a body has a code of ours, or means to. A provider's own comes with its redirect URI. */
  isIn(body: unknown): boolean {
    const { code, codeVerifier, redirectUri } = SIGNS.read(body);
    if (code !== undefined && this.keyring.open('redirect-code', code)) return true;
    return codeVerifier !== undefined && (redirectUri ?? OTHERS.read(body).token) === undefined;
  }

  /** The proof in a body's code, which the write that uses it spends. Call it inside `redeeming`. */
  async open(body: unknown, only?: Provider): Promise<Proof> {
    const { code, codeVerifier } = CODE_EXCHANGE.read(body);
    const opened = this.keyring.open('redirect-code', code) as
      Sealed | { parcel: string } | undefined;
    if (!opened) throw invalid('The code is not one of ours.');
    const sealed =
      'parcel' in opened
        ? ((await this.parcels.find(opened.parcel)) as Sealed | undefined)
        : opened;
    if (!sealed) throw invalid('The code is more than 60 s old.');
    const { proof, codeChallenge, expiresAt } = sealed;
    if (Date.now() >= expiresAt) throw invalid('The code is more than 60 s old.');
    if (!secretsEqual(sha256(codeVerifier, 'base64url'), codeChallenge)) {
      throw invalid("codeChallenge was not this codeVerifier's SHA-256 in base64url.");
    }
    if (only && only !== proof.identity.provider) throw invalid("The code is another provider's.");
    return { ...proof, singleUse: [...proof.singleUse, singleUse('code', code, expiresAt)] };
  }

  /** The client sent a code and no token, so a replay is told in those terms. */
  async redeeming<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      const isSpent = error instanceof AuthError && error.code === 'token_replayed';
      throw isSpent ? invalid('The code was already used.') : error;
    }
  }
}

function invalid(hint: string): AuthError {
  return new AuthError('code_invalid', { hint });
}
