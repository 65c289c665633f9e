import { asUuid } from '../core/new-id.js';
import { type SingleUse, singleUse } from '../core/single-use.js';
import { MINUTE, SECOND } from '../core/time.js';

export const REPEATABLE_FOR = 2 * MINUTE;
const CLOCK_SKEW = 10 * SECOND;
/** About 17 minutes. An id starts with its period, which keeps new rows together in the index. */
const PERIOD = 2 ** 20;

/**
 * A login with an `Idempotency-Key` derives its session's id and secret from that key and its body,
 * under AUTH_SECRET. Whoever has both can derive them again at any instance, and nothing is stored
 * from which anybody else could.
 */
export class RetryTicket {
  private readonly root: string;
  private idHash: string | undefined;

  constructor(
    private readonly fingerprint: (value: string) => string,
    request: string,
  ) {
    this.root = fingerprint(request);
  }

  seed(isNewUser: boolean, now: number): { id: string; secret: Buffer } {
    return { id: this.idAt(now), secret: this.secret(isNewUser) };
  }

  /** `isNewUser` goes into the secret, so that a repeat can tell what the first answer said. */
  secret(isNewUser: boolean): Buffer {
    return this.derive(isNewUser ? 'secret of a sign-up' : 'secret');
  }

  /** Spent with the login, so that an ended session is not opened again by a reusable token. */
  use(now: number): SingleUse {
    return singleUse('retry', this.root, now + PERIOD);
  }

  /** The ids that the session can have, if it is recent enough to repeat. */
  recentIds(now: number): string[] {
    return [...new Set([this.idAt(now + CLOCK_SKEW), this.idAt(now - REPEATABLE_FOR)])];
  }

  private idAt(time: number): string {
    const period = Math.floor(time / PERIOD)
      .toString(16)
      .padStart(7, '0');
    const hash = (this.idHash ??= this.derive('id').toString('hex'));
    // A version 8 UUID.
    return asUuid(`${period}${hash.slice(0, 5)}8${hash.slice(5, 8)}8${hash.slice(8, 23)}`);
  }

  private derive(what: string): Buffer {
    return Buffer.from(this.fingerprint(`${what} ${this.root}`), 'base64url');
  }
}
