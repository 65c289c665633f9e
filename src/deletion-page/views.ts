import type { Revocation } from '../accounts/removals.js';
import type { DeletionPageSettings } from '../core/settings.js';
import type { AuthUser } from '../core/user.js';
import type { VerifiedIdentity } from '../core/verified-identity.js';
import { type Markup, markup } from '../http/endpoint/markup.js';
import type { Reply } from '../http/endpoint/reply.js';
import { framed } from './frame.js';
import type { Language } from './language.js';
import { type Notice, TEXTS, type Texts } from './texts.js';

/** The pages, in one language. Their links are a query alone, so they hold under any prefix. */
export class Views {
  private readonly texts: Texts;
  private readonly app: string;

  constructor(
    private readonly language: Language,
    private readonly wording: DeletionPageSettings,
  ) {
    this.texts = TEXTS[language];
    this.app = wording.appName[language];
  }

  start(providers: string[], formToken: string, notice?: Notice, reason?: string): Reply {
    const { start, notices, help } = this.texts;
    const other = this.language === 'en' ? 'ko' : 'en';
    const buttons = providers.map(
      (name) =>
        markup`<button name="provider" value="${name}">${start.button(this.nameOf(name))}</button>`,
    );
    return this.page(
      start.title,
      markup`${notice && markup`<div role="alert">${paragraphs(notices[notice], reason)}</div>`}
        <p>${start.lead(this.app)}</p>${this.form(formToken, buttons)}
        ${this.whatIsDeleted()}${this.whatIsKept()}${this.help(help.cannotSignIn)}`,
      markup`<a href="?lang=${other}" lang="${other}" hreflang="${other}">${TEXTS[other].language}</a>`,
    );
  }

  /** Of a user who has not moved in yet, only the sign-in is known. */
  confirmation(
    user: AuthUser,
    identity: VerifiedIdentity,
    formToken: string,
    ticket: string,
  ): Reply {
    const { title, name, email, signIns, warning, button, cancel } = this.texts.confirmation;
    const providers = new Set(
      [...user.identities, identity].map(({ provider }) => this.nameOf(provider)),
    );
    const facts = [
      [name, user.name ?? identity.name],
      [email, user.email ?? identity.email],
      [signIns, [...providers].join(', ')],
    ].map(([label, value]) => value && markup`<dt>${label}</dt><dd><bdi>${value}</bdi></dd>`);
    const confirm = markup`<input type="hidden" name="ticket" value="${ticket}">
      <p><strong>${warning}</strong></p><button class="danger">${button}</button>`;
    return this.page(
      title,
      markup`<dl>${facts}</dl>${this.whatIsDeleted()}${this.whatIsKept()}
        ${this.form(formToken, [confirm])}${this.linkToStart(cancel)}`,
    );
  }

  noAccount({ provider, email }: VerifiedIdentity): Reply {
    const { title, text, again, connected } = this.texts.noAccount;
    const name = this.nameOf(provider);
    const who = email === null ? name : `${name} (${email})`;
    return this.page(
      title,
      markup`${paragraphs(text(this.app, who), connected(this.app, name))}
        ${this.linkToStart(again)}${this.help(this.texts.help.title)}`,
    );
  }

  noLongerThere(): Reply {
    const { title, text } = this.texts.noLongerThere;
    return this.page(title, markup`<p>${text(this.app)}</p>${this.help(this.texts.help.title)}`);
  }

  result(revocations: Revocation[]): Reply {
    const { result } = this.texts;
    const done = revocations.map(
      ({ provider, status }) => status !== 'manual' && result[status](this.nameOf(provider)),
    );
    const steps = revocations
      .filter(({ status }) => status === 'manual')
      .map(({ provider }) => markup`<li>${result.manual(this.app, this.nameOf(provider))}</li>`);
    return this.page(
      result.title,
      markup`${paragraphs(result.text(this.app), ...done)}
        ${steps.length > 0 && markup`<h2>${result.left}</h2><ul>${steps}</ul>`}${this.whatIsKept()}`,
    );
  }

  private whatIsDeleted(): Markup {
    const { title, text } = this.texts.deleted;
    return markup`<h2>${title}</h2>${paragraphs(text, this.wording.deleted?.[this.language])}`;
  }

  private whatIsKept(): Markup {
    const { title, text } = this.texts.kept;
    return markup`<h2>${title}</h2><p>${this.wording.kept?.[this.language] ?? text(this.app)}</p>`;
  }

  private help(title: string): Markup {
    const { help } = this.texts;
    const contact = this.wording.contact?.[this.language];
    const way = contact
      ? markup`<p>${help.contact}</p><p>${linked(contact)}</p>`
      : markup`<p>${help.store(this.app)}</p>`;
    return markup`<h2>${title}</h2>${way}`;
  }

  private form(formToken: string, content: Markup[]): Markup {
    return markup`<form method="post" action="?lang=${this.language}">
      <input type="hidden" name="formToken" value="${formToken}">${content}</form>`;
  }

  private linkToStart(label: string): Markup {
    return markup`<a class="button" href="?lang=${this.language}">${label}</a>`;
  }

  private nameOf(provider: string): string {
    const names = new Map(Object.entries(this.texts.providers));
    return names.get(provider) ?? provider.charAt(0).toUpperCase() + provider.slice(1);
  }

  private page(title: string, content: Markup, corner?: Markup): Reply {
    return framed(this.language, this.app, title, content, corner);
  }
}

function paragraphs(...texts: (string | false | undefined)[]): Markup {
  return markup`${texts.map((text) => text && markup`<p>${text}</p>`)}`;
}

/** An address or a web URL becomes a link. Anything else, such as a phone number, stays text. */
function linked(contact: string): Markup {
  if (/^https?:\/\/\S+$/.test(contact)) return markup`<a href="${contact}">${contact}</a>`;
  const address = /^(?:mailto:)?([\w.+-]+@[\w.-]+)$/.exec(contact)?.[1];
  return address ? markup`<a href="mailto:${address}">${address}</a>` : markup`${contact}`;
}
