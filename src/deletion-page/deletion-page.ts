import { HttpException, Inject, Injectable } from '@nestjs/common';
import { Removals } from '../accounts/removals.js';
import { AuthError } from '../core/auth-error.js';
import { secretsEqual, sha256 } from '../core/digest.js';
import type { HttpRequest } from '../core/exchange.js';
import { Keyring } from '../core/keyring.js';
import { logger, reasonOf } from '../core/report.js';
import {
  type DeletionPageSettings,
  publicUrlOf,
  SETTINGS,
  type Settings,
} from '../core/settings.js';
import { MINUTE } from '../core/time.js';
import type { Provider } from '../core/verified-identity.js';
import { redirectTo, type Reply } from '../http/endpoint/reply.js';
import { LoginTargets } from '../logins/login-targets.js';
import type { Proof } from '../provider-kit/proof.js';
import { Providers } from '../provider-kit/providers.js';
import { OneTimeCodes } from '../redirect/one-time-codes.js';
import { RedirectFlow } from '../redirect/redirect-flow.js';
import { clientOf } from '../requests/caller.js';
import { Input, invalidRequest, text } from '../requests/input.js';
import { refuseSuspended } from '../storage/accounts.js';
import type { StoredAccount } from '../storage/records.js';
import { userOf } from '../storage/user-view.js';
import { Browser } from './browser.js';
import { languageOf } from './language.js';
import { PAGE_PATH, signInsOf } from './sign-ins.js';
import type { Notice } from './texts.js';
import { Views } from './views.js';

/** As long as Apple's code lives, which may be all that we have to revoke with. */
const CONFIRM_WITHIN = 5 * MINUTE;

const RETURN = new Input({ code: text().optional(), error: text().optional() });
const FORM = new Input({
  formToken: text().optional(),
  provider: text().optional(),
  ticket: text(64 * 1024).optional(),
});

/** What the confirmation's form carries, sealed: who signed in, and which account they were shown. */
interface Ticket {
  proof: Proof;
  userId: string;
  formToken: string;
  expiresAt: number;
}

const NOTICES: Partial<Record<string, Notice>> = {
  access_denied: 'cancelled',
  state_invalid: 'expired',
  code_invalid: 'expired',
  token_replayed: 'expired',
  user_suspended: 'suspended',
  rate_limited: 'busy',
};

/**
 * A deletion takes three steps in one browser: a form that starts a sign-in, the provider's return,
 * which only shows the account, and a form that confirms. No step stores an account or a session.
 */
@Injectable()
export class DeletionPage {
  private readonly url: URL;
  private readonly wording: DeletionPageSettings;
  private readonly signIns: Provider[];

  constructor(
    @Inject(SETTINGS) settings: Settings,
    @Inject(Providers) private readonly providers: Providers,
    @Inject(Keyring) private readonly keyring: Keyring,
    @Inject(RedirectFlow) private readonly flow: RedirectFlow,
    @Inject(OneTimeCodes) private readonly codes: OneTimeCodes,
    @Inject(LoginTargets) private readonly targets: LoginTargets,
    @Inject(Removals) private readonly removals: Removals,
  ) {
    const url = publicUrlOf(settings, PAGE_PATH);
    if (!url || !settings.deletionPage) throw new Error("The page's settings were not checked.");
    this.url = new URL(url);
    this.wording = settings.deletionPage;
    this.signIns = signInsOf(providers, settings);
  }

  /** Any link or prefetch can ask for this, so it changes nothing. */
  async show(request: HttpRequest): Promise<Reply> {
    const { code, error } = RETURN.read(request.query);
    if (code !== undefined) return this.showAccount(request, code);
    return this.start(request, error === undefined ? undefined : noticeFor(error));
  }

  async submit(request: HttpRequest): Promise<Reply> {
    const { formToken = '', provider, ticket } = FORM.read(request.body);
    if (!this.browserOf(request).sentOurForm(formToken)) {
      return { ...this.start(request, 'expired'), status: 403 };
    }
    return ticket === undefined ? this.signIn(request, provider) : this.delete(request, ticket);
  }

  /** The first page again, with what went wrong. */
  explain(request: HttpRequest, error: unknown): Reply {
    const status = error instanceof HttpException ? error.getStatus() : 500;
    const isOurs = error instanceof AuthError;
    if (!isOurs) logger.error(`The deletion page failed. ${reasonOf(error)}`);
    const notice = isOurs ? noticeFor(error.code) : 'failed';
    // As at `DELETE /auth/me`, a hook that refuses with a 4xx is speaking to the person.
    const reason = !isOurs && status < 500 ? (error as HttpException).message : undefined;
    // A 401 would promise an authentication scheme.
    return { ...this.start(request, notice, reason), status: status === 401 ? 403 : status };
  }

  private start(request: HttpRequest, notice?: Notice, reason?: string): Reply {
    const { formToken, remembering } = this.browserOf(request);
    const page = this.viewsFor(request).start(this.signIns, formToken, notice, reason);
    return { ...page, cookie: remembering };
  }

  private async signIn(request: HttpRequest, asked: string | undefined): Promise<Reply> {
    const provider = this.signIns.find((name) => name === asked);
    if (!provider) throw invalidRequest('provider is not one that this page offers.');
    const back = {
      returnTo: `${this.url.href}?lang=${languageOf(request)}`,
      codeChallenge: sha256(this.browserOf(request).codeVerifier, 'base64url'),
    };
    // Otherwise the provider picks whoever is signed in, and another account is out of reach.
    const canChoose = this.providers.get(provider).redirect?.prompts?.includes('select_account');
    const url = await this.flow.startForOwnPage(
      provider,
      back,
      canChoose ? 'select_account' : undefined,
    );
    return { ...redirectTo(url), status: 303 };
  }

  private async showAccount(request: HttpRequest, code: string): Promise<Reply> {
    const { codeVerifier, formToken, forgetting } = this.browserOf(request);
    const opened = await this.codes.open({ code, codeVerifier });
    const account = await this.accountOf(request, opened);
    const views = this.viewsFor(request);
    if (!account) return { ...views.noAccount(opened.identity), cookie: forgetting };
    const expiresAt = Date.now() + CONFIRM_WITHIN;
    // The code must stay spent for as long as a ticket made from it can be sent.
    const singleUse = opened.singleUse.map((use) => ({
      ...use,
      expiresAt: use.expiresAt + CONFIRM_WITHIN,
    }));
    const ticket: Ticket = {
      proof: { ...opened, singleUse },
      userId: account.id,
      formToken,
      expiresAt,
    };
    const sealed = this.keyring.seal('deletion-ticket', ticket);
    return views.confirmation(userOf(account, false), opened.identity, formToken, sealed);
  }

  private async delete(request: HttpRequest, sealed: string): Promise<Reply> {
    const { formToken, forgetting } = this.browserOf(request);
    const ticket = this.keyring.open('deletion-ticket', sealed) as Ticket | undefined;
    if (!ticket || !secretsEqual(ticket.formToken, formToken) || Date.now() >= ticket.expiresAt) {
      throw new AuthError('code_invalid');
    }
    const { proof, userId } = ticket;
    const views = this.viewsFor(request);
    const account = await this.accountOf(request, proof);
    // The identity has been unlinked or moved, or the button was pressed twice.
    if (!account) return { ...views.noLongerThere(), cookie: forgetting };
    if (account.id !== userId) throw new AuthError('code_invalid');
    try {
      const revocations = await this.removals.deleteProved(userId, proof, clientOf(request));
      return { ...views.result(revocations), cookie: forgetting };
    } catch (error) {
      // The first of two presses has won.
      const isLate =
        error instanceof AuthError && ['not_found', 'token_replayed'].includes(error.code);
      if (!isLate || (await this.accountOf(request, proof))?.id === userId) throw error;
      return { ...views.noLongerThere(), cookie: forgetting };
    }
  }

  /** Deleting a suspended account would lift the suspension. */
  private async accountOf(request: HttpRequest, proof: Proof): Promise<StoredAccount | null> {
    const account = await this.targets.accountOf(proof, clientOf(request));
    refuseSuspended(account);
    return account;
  }

  private browserOf({ headers }: HttpRequest): Browser {
    return new Browser(headers, this.url, this.keyring);
  }

  private viewsFor(request: HttpRequest): Views {
    return new Views(languageOf(request), this.wording);
  }
}

function noticeFor(code: string): Notice {
  return (Object.hasOwn(NOTICES, code) ? NOTICES[code] : undefined) ?? 'failed';
}
