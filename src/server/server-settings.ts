import { isIP } from 'node:net';
import { z } from 'zod';
import { describe } from '../config/describe.js';
import type { Environment } from '../config/env-file.js';
import { variable } from '../config/variables.js';
import { ConfigurationError } from '../core/configuration-error.js';
import { digits, matching, origins, splitList } from '../provider-kit/setting-fields.js';

const PORT_RULE = 'must be a number from 0 to 65535';
const PROXY_RULE =
  'must be the number of proxies in front of the server, or a list of their addresses and subnets';

function isProxy(entry: string): boolean {
  const [address = '', bits = '1', ...rest] = entry.split('/');
  const isSubnet = isIP(address) > 0 && rest.length === 0 && /^[1-9]\d*$/.test(bits);
  const fits = Number(bits) <= (isIP(address) === 4 ? 32 : 128);
  return (isSubnet && fits) || ['loopback', 'linklocal', 'uniquelocal'].includes(entry);
}

const schema = z.object({
  PORT: digits(/^\d{1,5}$/, PORT_RULE)
    .transform(Number)
    .refine((port) => !(port > 65535), PORT_RULE)
    .default(3000),
  HOST: matching(/^[\w.:-]+$/, 'must be an address, such as 0.0.0.0').default('127.0.0.1'),
  // Express takes `true` for "believe every hop", which lets clients choose their own address.
  TRUST_PROXY: z
    .string()
    .transform((text) => ({ true: '1', false: '0' })[text.toLowerCase()] ?? text)
    .transform((text) => (/^\d+$/.test(text) ? Number(text) : splitList(text)))
    .refine((value) => typeof value === 'number' || value.every(isProxy), PROXY_RULE)
    .default(0),
  CORS_ORIGINS: origins,
});

export type ServerSettings = z.output<typeof schema>;

export function loadServerSettings(environment: Environment): ServerSettings {
  const values = Object.keys(schema.shape).map((name) => [name, variable(environment, name)]);
  const parsed = schema.safeParse(Object.fromEntries(values));
  if (parsed.success) return parsed.data;
  throw new ConfigurationError(describe(parsed.error));
}

/** The pages that may call are those that may use the cookies, unless those have a list of their own. */
export function cookieOriginsFrom(
  environment: Environment,
  { CORS_ORIGINS }: ServerSettings,
): string[] | undefined {
  return variable(environment, 'AUTH_COOKIE_ORIGINS') ? undefined : CORS_ORIGINS;
}
