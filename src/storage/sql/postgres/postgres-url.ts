import type { ConnectionOptions } from 'node:tls';
import type { PoolConfig } from 'pg';
import { SECOND } from '../../../core/time.js';
import { type PoolLimits, readLimits } from '../urls/pool-parameters.js';
import {
  authorityIn,
  readTls,
  type Tls,
  type TlsDialect,
  type TlsLevel,
} from '../urls/tls-parameters.js';
import { folded, refusal, UrlParameters, type Warn } from '../urls/url-parameters.js';

export interface PostgresTarget {
  config: PoolConfig;
  limits: PoolLimits;
  tls: TlsLevel;
  requiresChannelBinding: boolean;
  isPooled: boolean;
  schema: string | undefined;
}

const DRIVERS_OWN = [
  ...['host', 'port', 'user', 'password', 'options', 'client_encoding', 'sslnegotiation'],
  ...['application_name', 'fallback_application_name'],
  ...['statement_timeout', 'lock_timeout', 'idle_in_transaction_session_timeout'],
];
/** Labels, and switches for what the driver always or never does. */
const HARMLESS = [
  'supa',
  'sslsni',
  'sslcompression',
  'keepalives',
  'tcpKeepAlive',
  'reWriteBatchedInserts',
];

export function readPostgresUrl(url: string, warn: Warn): PostgresTarget {
  const parameters = new UrlParameters(url, warn);
  const binding = choice(parameters, 'channel_binding', ['disable', 'prefer', 'require']);
  const needsTls = binding === 'require' || parameters.take('sslnegotiation')?.value === 'direct';
  const tls = readTls(parameters, tlsDialect(parameters));
  if (needsTls && tls.level === 'off') {
    throw refusal(
      { name: 'sslmode' },
      'turns off the TLS that another parameter needs. Remove one',
    );
  }
  tls.level ??= process.env.PGSSLMODE === 'no-verify' ? 'unverified' : needsTls ? 'full' : 'off';
  choice(parameters, 'gssencmode', ['disable', 'prefer']);
  const limits = readLimits(parameters, SECOND);
  const target = {
    config: {
      connectionString: parameters.forDriver(DRIVERS_OWN),
      ssl: sslOf(tls),
      enableChannelBinding: binding === 'prefer' || binding === 'require',
      max: limits.size,
      connectionTimeoutMillis: limits.wait,
      idleTimeoutMillis: parameters.number('idleTimeoutMillis'),
    },
    limits,
    tls: tls.level,
    requiresChannelBinding: binding === 'require',
    isPooled: [
      parameters.flag('pgbouncer') === true,
      parameters.flag('prepare', 'prepared_statements') === false,
      parameters.number('statement_cache_size', 'prepareThreshold') === 0,
      parameters.take('pool_mode')?.value === 'transaction',
    ].includes(true),
    schema: readSchema(parameters),
  };
  parameters.takeAll(...HARMLESS);
  parameters.finish(
    'Remove it. For TLS, write sslmode=verify-full and, if needed, sslrootcert=<file>',
  );
  return target;
}

/** Unlike libpq, `pg` verifies in full whichever mode turned TLS on, unless it is told otherwise. */
function tlsDialect(parameters: UrlParameters): TlsDialect {
  parameters.takeAll('uselibpqcompat');
  const isLibpq = parameters.spelt('uselibpqcompat') === 'true';
  const hasAuthority = (authorityIn(parameters)?.value ?? 'system') !== 'system';
  const atLeast = driverVerifiesInFull(parameters, isLibpq) ? 'full' : undefined;
  if (!isLibpq) return { prefer: 'full', require: 'full', verifyCa: 'full', atLeast };
  const require = hasAuthority ? 'authority' : 'unverified';
  return { prefer: 'unverified', require, verifyCa: hasAuthority ? 'authority' : 'full', atLeast };
}

function driverVerifiesInFull(parameters: UrlParameters, isLibpq: boolean): boolean {
  const [mode, ssl] = [parameters.spelt('sslmode'), parameters.spelt('ssl')];
  const lesser = isLibpq ? ['prefer', 'require', 'verify-ca'] : ['no-verify'];
  if (mode) return !['disable', 'disabled', ...lesser.map(folded)].includes(folded(mode));
  if (['sslrootcert', 'sslcert', 'sslkey'].some((name) => parameters.spelt(name))) return true;
  if (ssl !== undefined) return ssl === 'true' || ssl === '1';
  if (parameters.spelt('sslnegotiation') === 'direct') return true;
  return /^(prefer|require|verify-ca|verify-full)$/.test(process.env.PGSSLMODE ?? '');
}

function sslOf({ level, options }: Tls): ConnectionOptions | false {
  if (level === 'off') return false;
  if (level === 'authority') {
    return { ...options, rejectUnauthorized: true, checkServerIdentity: () => undefined };
  }
  return level === 'unverified' ? { ...options, rejectUnauthorized: false } : options;
}

function choice(parameters: UrlParameters, name: string, allowed: string[]): string | undefined {
  const found = parameters.takeAll(name);
  const unknown = found.find(({ value }) => !allowed.includes(folded(value)));
  if (unknown) throw refusal(unknown, `can only be ${allowed.join(' or ')} here`);
  return allowed.findLast((word) => found.some(({ value }) => folded(value) === word));
}

/** Prisma's `schema` is a name as it stands. The others are search paths, which SQL's rules fold. */
function readSchema(parameters: UrlParameters): string | undefined {
  const parameter = parameters.take('schema', 'currentSchema', 'search_path');
  if (!parameter) return undefined;
  const path = parameter.value
    .split(',')
    .map((entry) => /^"(.*)"$/.exec(entry.trim())?.[1] ?? entry.trim().toLowerCase());
  const schema =
    folded(parameter.name) === 'schema' ? parameter.value : path.find((name) => name !== '$user');
  if (schema === undefined || (/^[^"?\0]+$/.test(schema) && Buffer.byteLength(schema) < 64)) {
    return schema;
  }
  throw refusal(parameter, 'must name a schema in up to 63 bytes, without " or ?');
}
