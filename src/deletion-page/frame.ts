import { sha256 } from '../core/digest.js';
import { Markup, markup } from '../http/endpoint/markup.js';
import type { Reply } from '../http/endpoint/reply.js';
import type { Language } from './language.js';

const STYLE = `
:root { color-scheme: light dark; --ink: #16181d; --soft: #555c69; --paper: #fff; --box: #f3f4f6; --red: #b3261e }
@media (prefers-color-scheme: dark) {
  :root { --ink: #eceef2; --soft: #aab1bd; --paper: #16181d; --box: #252932; --red: #ffb4ab }
}
* { box-sizing: border-box }
body { max-width: 32rem; margin: 0 auto; padding: 1rem 1.25rem 3rem; font: 1rem/1.55 system-ui, sans-serif;
  color: var(--ink); background: var(--paper); word-break: keep-all; overflow-wrap: anywhere }
header { display: flex; justify-content: space-between; align-items: center; gap: 1rem; min-height: 3rem }
header a { flex: none; padding: .7rem 0 }
h1 { margin: 1rem 0 .75rem; font-size: 1.6rem; line-height: 1.25 }
h2 { margin: 1.75rem 0 .25rem; font-size: 1.05rem }
p, ul { margin: .5rem 0; white-space: pre-line }
ul { padding-left: 1.25rem }
a { color: inherit }
form { margin: 1.25rem 0 0 }
button, .button { display: block; width: 100%; min-height: 3rem; margin: .65rem 0; padding: .7rem 1rem;
  border: 1px solid var(--soft); border-radius: .6rem; font: inherit; font-weight: 600; text-align: center;
  text-decoration: none; color: inherit; background: none; cursor: pointer }
.danger { border-color: var(--red); color: var(--paper); background: var(--red) }
:focus-visible { outline: 3px solid var(--ink); outline-offset: 2px }
dl, [role=alert] { margin: 1rem 0; padding: .75rem 1rem; border-radius: .6rem; background: var(--box) }
[role=alert] { border-left: 4px solid var(--red) }
dt { color: var(--soft); font-size: .9rem }
dd { margin: 0; font-weight: 600 }
dd + dt { margin-top: .5rem }`;

const HEADERS = {
  'Content-Type': 'text/html; charset=utf-8',
  // No `form-action`: browsers apply it to the redirects that follow a form, which are the provider's.
  'Content-Security-Policy': `default-src 'none'; style-src 'sha256-${sha256(STYLE, 'base64')}'; base-uri 'none'; frame-ancestors 'none'`,
  'X-Frame-Options': 'DENY',
  // A page that opened ours keeps no hold on the window, to move it under a click.
  'Cross-Origin-Opener-Policy': 'same-origin',
  // With `no-referrer`, our own forms would come with `Origin: null`.
  'Referrer-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
};

/** A whole page, which has no script, loads nothing and cannot be framed. */
export function framed(
  language: Language,
  app: string,
  title: string,
  content: Markup,
  corner?: Markup,
): Reply {
  const { source } = markup`<!doctype html>
<html lang="${language}"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} · ${app}</title><style>${new Markup(STYLE)}</style></head>
<body><header><strong>${app}</strong>${corner}</header>
<main><h1>${title}</h1>${content}</main></body></html>`;
  return { headers: HEADERS, body: source };
}
