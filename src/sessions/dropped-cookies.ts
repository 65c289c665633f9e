import { isIP } from 'node:net';
import type { HookRequest } from '../core/hooks.js';
import { quote } from '../core/report.js';
import type { Settings } from '../core/settings.js';
import { isLoopback, parseUrl } from '../core/urls.js';
import { textOf } from '../core/values.js';

// A browser drops a cookie without a word, and the next request merely gets 401. These say why.

const NEED_HTTPS = 'These cookies need https: serve the page and the API over it';
const NEED_ONE_SITE =
  'Serve the page and the API from one site, such as app.example.com and api.example.com';
const LONGEST_COOKIE_LIFE = 400 * 86_400;

/** What the settings alone show, for the boot and `doctor`. */
export function cookieWarnings(settings: Settings): string[] {
  const { cookies, cookieOrigins, publicUrl = '', refreshTtl } = settings;
  if (!cookies) return [];
  const api = parseUrl(publicUrl);
  const warnings = cookieOrigins.map((origin) => {
    const page = new URL(origin);
    if (isInsecure(page)) return dropped(origin, 'is plain http', NEED_HTTPS);
    const isApart = !/^https?:$/.test(page.protocol) || (api && areSitesApart(page, api));
    return isApart && dropped(origin, "is not on the API's site", NEED_ONE_SITE);
  });
  return [
    api && isInsecure(api) && dropped('AUTH_PUBLIC_URL', 'is plain http', NEED_HTTPS),
    ...warnings,
    refreshTtl > LONGEST_COOKIE_LIFE &&
      'Browsers keep the session cookies for 400 days at most, which is less than AUTH_REFRESH_TTL.',
  ].filter((warning) => typeof warning === 'string');
}

/** Why the browser that sent these headers will drop the answer's cookies, if it will. */
export function whyDropped(headers: HookRequest['headers']): string | undefined {
  const origin = textOf(headers.origin) ?? '';
  const page = parseUrl(origin);
  if (!page) return undefined;
  if (isInsecure(page)) return dropped(quote(origin), 'is plain http', NEED_HTTPS);
  if (isCrossSite(page, headers)) {
    return dropped(quote(origin), "is not on the API's site", NEED_ONE_SITE);
  }
  const agent = textOf(headers['user-agent']) ?? '';
  if (page.protocol === 'http:' && agent.includes('AppleWebKit/') && !agent.includes('Chrome/')) {
    return `Safari may drop the session cookies of ${quote(origin)}, even on this machine. ${NEED_HTTPS}.`;
  }
  return undefined;
}

function dropped(where: string, fault: string, remedy: string): string {
  return `Browsers drop the session cookies: ${where} ${fault}. ${remedy}, or use bearer tokens.`;
}

function isCrossSite(page: URL, headers: HookRequest['headers']): boolean {
  const site = headers['sec-fetch-site'];
  // A form that takes the whole tab to us may set cookies from anywhere.
  if (site !== undefined) return site === 'cross-site' && headers['sec-fetch-dest'] !== 'document';
  // Browsers leave that header out on plain http, as from a local page to a machine on the network.
  const api = parseUrl(`http://${textOf(headers.host) ?? ''}`);
  return api !== undefined && isLocal(page) && !isLocal(api);
}

function isLocal(url: URL): boolean {
  return isLoopback(url) || url.hostname.endsWith('.localhost');
}

/** Whether a browser refuses `Secure` cookies there. */
export function isInsecure(url: URL): boolean {
  return url.protocol === 'http:' && !isLocal(url);
}

/** Only where it is certain. Two names under `co.kr` look like one site, until a login shows it. */
function areSitesApart(page: URL, api: URL): boolean {
  const siteOf = ({ protocol, hostname }: URL): string =>
    protocol + (isIP(hostname) ? hostname : hostname.split('.').slice(-2).join('.'));
  return siteOf(page) !== siteOf(api);
}
