import { z } from 'zod';
import type { NoncePolicy } from '../core/settings.js';
import { isLoopback, parseUrl } from '../core/urls.js';

// No message here repeats the value: a secret may have been pasted into the wrong setting.

const SECONDS_IN: Record<string, number> = { '': 1, s: 1, m: 60, h: 3600, d: 86400, w: 604800 };
const LONGEST_DURATION = 10 * 365 * 86400;

/** Removes the white space and one pair of quotes that came along with a pasted value. */
export function unquote(text: string): string {
  const trimmed = text.trim();
  const isQuoted = /^("[^"]*"|'[^']*'|`[^`]*`|“[^”]*”|‘[^’]*’)$/.test(trimmed);
  return isQuoted ? trimmed.slice(1, -1).trim() : trimmed;
}

/** Reads a list that may have stray commas, spaces, line breaks, quotes or JSON's brackets. */
export function splitList(text: string): string[] {
  return text
    .trim()
    .replace(/^\[([^]*)\]$/, '$1')
    .split(/[\s,，"'“”‘’]+/)
    .filter((item) => item !== '');
}

export const matching = (pattern: RegExp, error: string): z.ZodString =>
  z.string({ error }).trim().regex(pattern, { error });

export const listOf = (item: z.ZodType<string>): z.ZodDefault<z.ZodType<string[]>> =>
  z
    .preprocess(
      (value) => (typeof value === 'string' ? splitList(value) : value),
      z.array(item, { error: 'must be a list' }),
    )
    .transform((items) => [...new Set(items)])
    .default([]);

export const oneOf = <const T extends readonly string[]>(values: T): z.ZodType<T[number]> =>
  z.enum(values, { error: `must be one of ${values.join(', ')}` });

export const flag: z.ZodType<boolean> = z.union([z.boolean(), z.stringbool()], {
  error: 'must be true or false',
});

/** Takes a number as its digits, so that one pattern checks typed options and the environment. */
export const digits = (pattern: RegExp, error: string): z.ZodType<string> =>
  z.preprocess(
    (value) => (typeof value === 'number' ? String(value) : value),
    matching(pattern, error),
  );

/** In seconds. */
export const duration: z.ZodType<number> = digits(
  /^\d+ ?[smhdw]?$/,
  'must be whole seconds, or a whole number with a unit: 30s, 15m, 12h, 60d, 2w',
)
  .transform((text) => parseInt(text, 10) * (SECONDS_IN[text.replace(/[\d ]/g, '')] ?? NaN))
  .refine((seconds) => seconds >= 1 && seconds <= LONGEST_DURATION, {
    error: 'must be between 1 second and 10 years',
  });

export const urlWhere = (test: (url: URL) => boolean, error: string): z.ZodType<string> =>
  z
    .string({ error })
    .trim()
    .refine(
      (text) => {
        const url = parseUrl(text);
        return url !== undefined && test(url);
      },
      { error },
    );

export const isWebUrl = (url: URL): boolean =>
  /^https?:$/.test(url.protocol) && url.href === url.origin + url.pathname;

export const baseUrl: z.ZodType<string> = urlWhere(
  (url) => isWebUrl(url) && url.pathname === '/' && (url.protocol === 'https:' || isLoopback(url)),
  'must be a scheme and host alone; plain http is allowed only to loopback. ' +
    'Unset it to use the real provider',
);

/** An object of settings, which refuses a name that it does not know. */
export const section = <T extends z.ZodRawShape>(shape: T): z.ZodObject<T, z.core.$strict> =>
  z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? `is not an option. The options here are ${Object.keys(shape).join(', ')}`
        : 'must be an object',
  });

/** Text that `load` turns into something else, or refuses by throwing the reason. */
export const loadedBy = <T>(load: (text: string) => T): z.ZodType<T> =>
  z.string({ error: 'must be a string' }).transform((text, context) => {
    try {
      return load(text);
    } catch (error) {
      context.issues.push({ code: 'custom', message: (error as Error).message, input: '' });
      return z.NEVER;
    }
  });

export const clientId: z.ZodString = matching(
  /^[\w.-]{1,255}$/,
  'must hold only ids of letters, digits, dots and hyphens, separated by commas',
);

export const clientSecret: z.ZodString = matching(
  /^[\x21-\x7e]+$/,
  'must be copied whole, with no spaces',
);

export const noncePolicy: z.ZodType<NoncePolicy> = oneOf(['optional', 'hashed', 'server']).default(
  'optional',
);

export const origins: z.ZodType<string[]> = listOf(
  urlWhere(
    (url) => (isWebUrl(url) ? url.pathname === '/' : url.host !== '' && url.pathname === ''),
    'must hold origins, such as https://app.example.com',
  ).transform((text) => text.toLowerCase().replace(/\/$/, '')),
);
