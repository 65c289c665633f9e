import { parseCookie, stringifySetCookie } from 'cookie';
import { randomText, secretsEqual } from '../core/digest.js';
import type { HttpRequest } from '../core/exchange.js';
import type { Keyring } from '../core/keyring.js';
import { textOf } from '../core/values.js';
import { isFromOurPage } from '../sessions/origin-check.js';

/**
 * The browser that a request comes from, known by a random cookie that opens nothing else. Each step
 * of a deletion is bound to it, so no link or form that was made elsewhere can stand for one.
 */
export class Browser {
  private readonly name: string;
  private readonly secure: boolean;
  /** New for a browser without the cookie, so that nothing it brings will fit. */
  private readonly id: string;

  constructor(
    private readonly headers: HttpRequest['headers'],
    private readonly page: URL,
    private readonly keyring: Keyring,
  ) {
    // With the prefix, no sibling subdomain can plant a cookie that it knows. It needs https.
    this.secure = page.protocol === 'https:';
    this.name = this.secure ? '__Host-account_deletion' : 'account_deletion';
    this.id = textOf(parseCookie(headers.cookie ?? '')[this.name]) ?? randomText();
  }

  /** What our forms carry. Another site can neither read nor work it out. */
  get formToken(): string {
    return this.keyring.fingerprint('deletion-browser', `form:${this.id}`);
  }

  /** For the redirect flow's code. It never leaves the server, so that code buys no session. */
  get codeVerifier(): string {
    return this.keyring.fingerprint('deletion-browser', `code:${this.id}`);
  }

  /** Whether a form was sent from a page that we gave to this browser. */
  sentOurForm(formToken: string): boolean {
    return (
      isFromOurPage(this.headers, [this.page.origin]) !== false &&
      secretsEqual(formToken, this.formToken)
    );
  }

  get remembering(): string {
    return this.cookie(this.id, undefined);
  }

  get forgetting(): string {
    return this.cookie('', 0);
  }

  /** `Lax`, because the person comes back from the provider's site. */
  private cookie(value: string, maxAge: number | undefined): string {
    const { name, secure } = this;
    return stringifySetCookie({
      name,
      value,
      maxAge,
      secure,
      httpOnly: true,
      sameSite: 'lax',
      path: '/',
    });
  }
}
