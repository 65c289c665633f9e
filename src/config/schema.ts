import type { Type } from '@nestjs/common';
import { z } from 'zod';
import {
  digits,
  duration,
  flag,
  isWebUrl,
  listOf,
  loadedBy,
  matching,
  oneOf,
  origins,
  section,
  unquote,
  urlWhere,
} from '../provider-kit/setting-fields.js';
import { type AuthHooks, HOOK_NAMES } from '../core/hooks.js';
import { isRecord } from '../core/values.js';
import { STANDING_PROVIDERS } from '../providers/index.js';
import { type AuthStore, STORE_METHODS } from '../storage/auth-store.js';
import { isDatabaseUrl } from '../storage/sql/urls/database-url.js';
import { layoutSchema } from './layout.js';
import { parseOtherKeys, parseSigningKey } from './signing-keys.js';

const secret = matching(/^[^]{32,}$/, 'needs 32 characters or more: openssl rand -hex 32');

/** Secrets may hold spaces, so only commas separate them. A JSON array allows commas too. */
function splitSecrets(value: unknown): unknown {
  if (typeof value !== 'string') return value;
  try {
    return z.array(z.string()).parse(JSON.parse(value));
  } catch {
    return value.split(',').map(unquote).filter(Boolean);
  }
}

/** A misspelt `beforeLogin` would refuse nobody. A class may have other methods, a literal not. */
function isHooks(hooks: unknown): boolean {
  if (!isRecord(hooks)) return typeof hooks === 'function';
  const isLiteral = Object.getPrototypeOf(Object.getPrototypeOf(hooks) ?? {}) === null;
  const isStray = ([name, value]: [string, unknown]): boolean =>
    typeof value === 'function' && !HOOK_NAMES.includes(name);
  return !isLiteral || !Object.entries(hooks).some(isStray);
}

const database = section({
  url: z
    .string({ error: 'must be a string' })
    .trim()
    .refine(isDatabaseUrl, {
      error: 'must be sqlite:<path>, postgres://… or mysql://…, with the password percent-encoded',
    })
    .optional(),
  pool: z
    .custom<object>((pool) => isRecord(pool) && ('getConnection' in pool || 'totalCount' in pool), {
      error: 'must be a pool of pg or mysql2, not a single connection',
    })
    .optional(),
  tablePrefix: matching(
    /^[a-z][a-z0-9_]{0,29}$/,
    'must be up to 30 lower-case letters, digits and underscores, starting with a letter',
  ).default('apple_auth_'),
  migrate: flag.default(true),
  preparedStatements: flag.default(true),
}).transform(({ url, ...rest }) => ({
  ...rest,
  url: url ?? 'sqlite:./data/auth.db',
  isDefault: url === undefined && rest.pool === undefined,
}));

/** Checks each setting alone. What depends on several is in `relations.ts`. */
export const settingsSchema = section({
  ...layoutSchema.shape,
  // Each provider checks its own section.
  ...(Object.fromEntries(
    STANDING_PROVIDERS.map(({ name }) => [name, z.unknown().optional()]),
  ) as object),
  secret: secret.optional(),
  previousSecrets: z.preprocess(splitSecrets, z.array(secret, 'must be a list')).default([]),
  database: database.prefault({}),
  store: z
    .custom<AuthStore>(
      (store) =>
        isRecord(store) && STORE_METHODS.every((name) => typeof store[name] === 'function'),
      'must be an instance with every method of AuthStore',
    )
    .optional(),
  hooks: z
    .custom<AuthHooks | Type<AuthHooks>>(
      isHooks,
      `must be a class, or an object whose methods are among ${HOOK_NAMES.join(', ')}`,
    )
    .optional(),
  linking: oneOf(['verified-email', 'confirm', 'never']).default('verified-email'),
  accessTtl: duration.prefault('15m'),
  refreshTtl: duration.prefault('60d'),
  publicUrl: urlWhere(isWebUrl, 'must be a URL without a query, such as https://api.example.com')
    .transform((url) => new URL(url).href.replace(/\/$/, ''))
    .optional(),
  returnUrls: listOf(
    urlWhere(
      (url) => !/^(javascript|data|vbscript|file|blob):|[#*]/.test(url.href),
      'must hold whole URLs without a fragment or wildcard, such as myapp://signed-in',
    ).refine((text) => /^[\x21-\x7e]*$/.test(text), 'must be percent-encoded'),
  ),
  rateLimit: digits(/^\d{1,9}$/, 'must be a whole number of requests a minute, or 0 for no limit')
    .transform(Number)
    .default(600),
  redisUrl: urlWhere((url) => /^rediss?:$/.test(url.protocol), 'must be redis://…').optional(),
  deleteOrphanedUsers: flag.default(false),
  eraseOnUnlink: listOf(z.string('must hold names').toLowerCase()),
  durableEvents: flag.default(false),
  serverless: flag.default(false),
  sessionMaxAge: duration.optional(),
  audience: matching(/^[\x21-\x7e]{1,255}$/, 'must be one name or URL, without spaces').optional(),
  maxSessions: digits(/^[1-9]\d{0,5}$/, 'must be a whole number from 1. Unset it for no limit')
    .transform(Number)
    .optional(),
  cookies: flag.default(false),
  cookieOrigins: origins,
  signingKey: loadedBy(parseSigningKey).optional(),
  otherSigningKeys: z
    .preprocess((keys) => (Array.isArray(keys) ? keys.join('\n') : keys), loadedBy(parseOtherKeys))
    .default([]),
});
