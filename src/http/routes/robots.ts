import type { HttpRequest } from '../../core/exchange.js';
import { isRecord, valueAt } from '../../core/values.js';
import { markup } from '../endpoint/markup.js';
import type { Reply } from '../endpoint/reply.js';

const PURPOSE_HEADERS = ['sec-purpose', 'purpose', 'x-purpose', 'x-moz'];
const AHEAD_OF_A_VISIT = /prefetch|prerender|preview|preload|instant/i;

/**
 * Link previews, crawlers and mail scanners. In-app browsers carry their app's name too, so it is
 * the fetcher's own word that is matched. Plain HTTP clients are left out: apps' tests use them.
 */
const ROBOTS = new RegExp(
  [
    '(?<!cu)bot(?![a-z])|crawl|spider|scrap|scan|preview|unfurl|fetcher|linkcheck|\\+https?://',
    'facebookexternalhit|meta-external|^whatsapp/|^viber|slack-imgproxy|embedly|iframely|cardyb',
    'mastodon/|vkshare|yeti/|daumoa|google-?(safety|other|imageproxy|read-aloud|pagerenderer)',
    'microsoft office|ms-office|safelinks|proofpoint|mimecast|barracuda|virustotal',
  ].join('|'),
  'i',
);

/** The field that the page's button adds. It is no secret: whoever has the URL can spend it. */
const PRESSED = 'continued_by_person';

/** Whether a request is not the person's own visit, by what it says of itself. */
export function isRobot({ method, headers }: HttpRequest, fields: unknown): boolean {
  if (method === 'HEAD') return true;
  if (PURPOSE_HEADERS.some((name) => AHEAD_OF_A_VISIT.test(String(headers[name])))) return true;
  return valueAt(fields, PRESSED) === undefined && ROBOTS.test(headers['user-agent'] ?? '');
}

/**
 * A browser throws away a prefetch that is not 2xx, and asks again for the real visit. A person
 * who was taken for a robot gets a button, and not a link, which a scanner would follow.
 */
export function askForPerson(method: string, fields: unknown): Reply {
  const inputs = Object.entries({ ...(isRecord(fields) && fields), [PRESSED]: '1' }).map(
    ([name, value]) =>
      typeof value === 'string' && markup`<input type="hidden" name="${name}" value="${value}">`,
  );
  const page = markup`<!doctype html><html lang="en"><meta name="viewport" content="width=device-width">
    <meta name="robots" content="noindex,nofollow"><title>Continue signing in</title>
    <form method="${method}">${inputs}<button>Continue signing in</button></form>`;
  return {
    status: 403,
    headers: {
      'Content-Type': 'text/html; charset=utf-8',
      'Referrer-Policy': 'no-referrer',
      'Content-Security-Policy': "default-src 'none'; frame-ancestors 'none'",
    },
    body: page.source,
  };
}
