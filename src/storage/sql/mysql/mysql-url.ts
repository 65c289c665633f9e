import { connect, isIP, type Socket } from 'node:net';
import type { PoolOptions, SslOptions } from 'mysql2/promise';
import { type PoolLimits, readLimits } from '../urls/pool-parameters.js';
import { authorityIn, readTls, type Tls, type TlsLevel } from '../urls/tls-parameters.js';
import { fileNamedBy, refusal, UrlParameters, type Warn } from '../urls/url-parameters.js';

export interface MysqlTarget {
  options: PoolOptions;
  limits: PoolLimits;
  tls: TlsLevel;
}

const LONGEST_QUEUE = 1000;
const RDS_PROFILE = 'Amazon RDS';
const DRIVERS_OWN = `
  authPlugins bigNumberStrings charset charsetNumber compress connectAttributes dateStrings debug
  decimalNumbers disableEval enableCleartextPlugin enableKeepAlive flags gracefulEnd idleTimeout
  insecureAuth jsonStrings keepAliveInitialDelay localAddress maxAllowedPacket maxIdle
  maxPreparedStatements multipleStatements namedPlaceholders noBackslashEscapes password1 password2
  password3 pipelining resetOnRelease serverPublicKey stringifyObjects supportBigNumbers timezone
  trace typeCast waitForConnections`
  .trim()
  .split(/\s+/);
/** The tables hold no dates, the text is always Unicode, and the pool always reconnects. */
const HARMLESS = `
  serverTimezone connectionTimeZone useLegacyDatetimeCode zeroDateTimeBehavior parseTime loc
  useUnicode characterEncoding autoReconnect reconnect statement_cache_size cachePrepStmts
  useServerPrepStmts rewriteBatchedStatements`
  .trim()
  .split(/\s+/);

export function readMysqlUrl(url: string, warn: Warn): MysqlTarget {
  const parameters = new UrlParameters(url, warn);
  const address = new URL(parameters.base);
  const tls = readTls(parameters, {
    prefer: 'preferred',
    // As in MySQL's own client, REQUIRED verifies only when it is given an authority.
    require: authorityIn(parameters) ? 'authority' : 'unverified',
    verifyCa: 'authority',
    profiles: [RDS_PROFILE],
  });
  const limits = readLimits(parameters, 1);
  const keyFile = parameters.take('serverRSAPublicKeyFile', 'server-public-key-path');
  const socketPath = parameters.take('socketPath', 'socket', 'unix_socket')?.value;
  const options = {
    uri: parameters.forDriver(DRIVERS_OWN),
    // JDBC has the credentials in the query.
    user: address.username ? undefined : parameters.take('user')?.value,
    password: address.password ? undefined : parameters.take('password')?.value,
    socketPath: socketPath?.replace(/^\((.*)\)$/, '$1'),
    ssl: sslOf(tls, parameters),
    stream: tls.level === 'full' && !socketPath ? socketsTo(address) : undefined,
    allowPublicKeyRetrieval: parameters.flag('allowPublicKeyRetrieval', 'get-server-public-key'),
    serverPublicKey: keyFile && fileNamedBy(keyFile),
    connectionLimit: limits.size,
    connectTimeout: limits.connect,
    queueLimit: parameters.number('queueLimit') ?? LONGEST_QUEUE,
  };
  parameters.takeAll(...HARMLESS);
  parameters.finish(
    'Remove it. For TLS, write ssl-mode=VERIFY_IDENTITY and, if needed, ssl-ca=<file>',
  );
  // An older driver complains of an option that it does not know, even of an undefined one.
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  return { options: Object.fromEntries(given), limits, tls: tls.level ?? 'off' };
}

function sslOf({ level, options }: Tls, parameters: UrlParameters): PoolOptions['ssl'] {
  if (level === undefined || level === 'off') return undefined;
  if (options.pfx) {
    throw refusal(
      { name: 'sslidentity' },
      'cannot be read by mysql2. Give ssl-cert and ssl-key as PEM files',
    );
  }
  const profile = parameters.takeAll('ssl', 'tls').find(({ value }) => value === RDS_PROFILE);
  if (profile) {
    if (level === 'authority' && Object.keys(options).length === 0) return RDS_PROFILE;
    throw refusal(
      profile,
      "names a profile, which takes no other TLS setting. Use ssl-ca=<Amazon's bundle>",
    );
  }
  return {
    ...(options as SslOptions),
    rejectUnauthorized: level === 'authority' || level === 'full',
    verifyIdentity: level === 'full',
  };
}

/**
 * mysql2 does not tell Node an IP address that it connects to, so the certificate would be checked
 * against "localhost". Node falls back on the name that it keeps on the socket.
 */
function socketsTo({ hostname, port }: URL): (() => Socket) | undefined {
  const host = hostname.replace(/^\[(.*)\]$/, '$1');
  if (!isIP(host)) return undefined;
  const options = { host, port: Number(port || 3306), noDelay: true, keepAlive: true };
  return () => Object.assign(connect(options), { _host: host });
}
