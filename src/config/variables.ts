import { ConfigurationError } from '../core/configuration-error.js';
import { unquote } from '../provider-kit/setting-fields.js';
import { isAbsent } from '../core/values.js';
import type { BuiltIn } from '../provider-kit/built-in.js';
import { STANDING_PROVIDERS } from '../providers/index.js';
import type { Environment } from './env-file.js';

export function variablesOf(providers: readonly BuiltIn[]): Record<string, string> {
  return Object.fromEntries(
    providers.flatMap(({ name, settings }) =>
      Object.entries(settings?.variables ?? {}).map(([variable, key]) => [
        variable,
        `${name}.${key}`,
      ]),
    ),
  );
}

/** Each variable and the option it sets. Of two variables for one option, the later wins. */
export const VARIABLES: Readonly<Record<string, string>> = {
  ...variablesOf(STANDING_PROVIDERS),
  AUTH_SECRET: 'secret',
  AUTH_PREVIOUS_SECRETS: 'previousSecrets',
  DATABASE_URL: 'database.url',
  AUTH_DATABASE_URL: 'database.url',
  AUTH_TABLE_PREFIX: 'database.tablePrefix',
  AUTH_MIGRATE: 'database.migrate',
  AUTH_PREPARED_STATEMENTS: 'database.preparedStatements',
  AUTH_LINKING: 'linking',
  AUTH_ACCESS_TTL: 'accessTtl',
  AUTH_REFRESH_TTL: 'refreshTtl',
  AUTH_PUBLIC_URL: 'publicUrl',
  AUTH_RETURN_URLS: 'returnUrls',
  AUTH_RATE_LIMIT: 'rateLimit',
  AUTH_DELETE_ORPHANED_USERS: 'deleteOrphanedUsers',
  AUTH_ERASE_ON_UNLINK: 'eraseOnUnlink',
  AUTH_SERVERLESS: 'serverless',
  AUTH_SESSION_MAX_AGE: 'sessionMaxAge',
  AUTH_AUDIENCE: 'audience',
  AUTH_MAX_SESSIONS: 'maxSessions',
  AUTH_COOKIES: 'cookies',
  AUTH_COOKIE_ORIGINS: 'cookieOrigins',
  REDIS_URL: 'redisUrl',
};

/** Read only where `jwks` is on. */
export const SIGNING_VARIABLES: Readonly<Record<string, string>> = {
  AUTH_SIGNING_KEY: 'signingKey',
  AUTH_OTHER_SIGNING_KEYS: 'otherSigningKeys',
};

/** These add routes, so a host's variables of the same names must not turn them on. */
export const LAYOUT_VARIABLES: Readonly<Record<string, string>> = {
  AUTH_PROVIDERS: 'providers',
  AUTH_ACCOUNT_EVENTS: 'accountEvents',
  AUTH_GUESTS: 'guests',
  AUTH_RECENT_LOGIN: 'recentLogin',
  AUTH_DELETION_PAGE: 'deletionPage.appName',
  AUTH_DELETION_DELETED: 'deletionPage.deleted',
  AUTH_DELETION_KEPT: 'deletionPage.kept',
  AUTH_DELETION_CONTACT: 'deletionPage.contact',
  ...SIGNING_VARIABLES,
};

const ALL_VARIABLES = { ...VARIABLES, ...LAYOUT_VARIABLES };

/** One variable, without the quotes that `docker --env-file` and some dashboards leave on. */
export function variable(environment: Environment, name: string): unknown {
  const raw = environment.get(name);
  if (typeof raw === 'string' && raw.includes('\ufffd')) {
    // What decoding leaves of text in a legacy code page, such as Korean Windows' CP949.
    throw new ConfigurationError([
      `${name} has characters that cannot be read. Save .env as UTF-8.`,
    ]);
  }
  const value = typeof raw === 'string' ? unquote(raw) : raw;
  return isAbsent(value) ? undefined : value;
}

/** The environment in the shape of the options, still unchecked. */
export function optionsFrom(
  environment: Environment,
  variables = VARIABLES,
): Record<string, unknown> {
  const options: Record<string, unknown> = {};
  for (const [name, path] of Object.entries(variables)) {
    const value = variable(environment, name);
    if (value === undefined) continue;
    const [section = path, key] = path.split('.');
    options[section] = key ? { ...(options[section] as object | undefined), [key]: value } : value;
  }
  return options;
}

/** Names a setting in both of its spellings, such as `AUTH_SECRET (secret)`. */
export function label(path: string, variables = ALL_VARIABLES): string {
  const names = Object.keys(variables).filter((name) => variables[name] === path);
  return names.length > 0 ? `${names.join(' or ')} (${path})` : path;
}

/** Variables that look like ours and are not. They may be the host's, so they only get a mention. */
export function lookalikes(environment: Environment, added: readonly BuiltIn[]): string[] {
  const prefixOf = (name: string): string => name.toUpperCase().replace(/_.*/, '_');
  const known = { ...ALL_VARIABLES, ...variablesOf(added) };
  const ours = [
    'AUTH_',
    ...Object.keys(variablesOf([...STANDING_PROVIDERS, ...added])).map(prefixOf),
  ];
  return environment.names.filter((name) => ours.includes(prefixOf(name)) && !(name in known));
}
