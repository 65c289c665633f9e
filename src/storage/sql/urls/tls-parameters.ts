import type { SecureContextOptions, SecureVersion } from 'node:tls';
import { parseObject } from '../../../core/values.js';
import {
  fileNamedBy,
  FLAGS,
  folded,
  type Parameter,
  refusal,
  type UrlParameters,
} from './url-parameters.js';

/**
 * What a parameter can ask for, weakest first. `on` says nothing of the certificate, `authority`
 * checks who signed it, and `full` also checks that it names the host.
 */
const WISHES = ['off', 'preferred', 'on', 'unverified', 'authority', 'full'] as const;
type Wish = (typeof WISHES)[number];
export type TlsLevel = Exclude<Wish, 'on'>;

export interface Tls {
  /** Undefined when the URL does not speak of TLS. */
  level: TlsLevel | undefined;
  options: SecureContextOptions;
}

/** What differs between the databases. */
export interface TlsDialect {
  /** The meanings of `prefer`, `require` and `verify-ca`. */
  prefer: TlsLevel;
  require: TlsLevel;
  verifyCa: TlsLevel;
  /** What the driver would do with this URL by itself. No other parameter takes from it. */
  atLeast?: TlsLevel;
  /** The driver's own words for a set of authorities, which the caller reads. */
  profiles?: string[];
}

const MODES = ['sslmode', 'tlsmode', 'ssl', 'tls', 'sslaccept', 'sslfactory'];
const SWITCHES = ['useSSL', 'requireSSL', 'useTLS', 'requireTLS', 'enableSSL', 'sslEnabled'];
const AUTHORITY = ['sslrootcert', 'sslca', 'tlsca', 'sslCAFile', 'tlsCAFile', 'serverSslCert'];
/** Flags that turn a check on or off: the name, and the wish for `true` and for `false`. */
const CHECKS: [name: string, ifTrue: Wish, ifFalse: Wish][] = [
  ['verifyServerCertificate', 'authority', 'unverified'],
  ['ssl_verify_cert', 'authority', 'unverified'],
  ['ssl_verify_identity', 'full', 'unverified'],
  ['ssl-verify-server-cert', 'full', 'unverified'],
  ['rejectUnauthorized', 'full', 'unverified'],
  ['ssl.rejectUnauthorized', 'full', 'unverified'],
  ['trustServerCertificate', 'unverified', 'full'],
];
const JSON_OPTIONS = ['ca', 'cert', 'key', 'passphrase', 'ciphers', 'minVersion', 'maxVersion'];

/** Reads every spelling of TLS. Where parameters disagree, the strictest holds. */
export function readTls(parameters: UrlParameters, dialect: TlsDialect): Tls {
  const options = readFiles(parameters);
  const wishes = new Map<Parameter, Wish>();
  for (const parameter of parameters.takeAll(...MODES, ...SWITCHES)) {
    const json = parseObject(parameter.value);
    if (json) Object.assign(options, optionsIn(parameter, json));
    const wish = json ? wishIn(json, dialect) : wishOf(parameter, dialect);
    if (wish) wishes.set(parameter, wish);
  }
  const strongest = (...others: (Wish | undefined)[]): Wish | undefined =>
    WISHES.findLast((wish) => [...wishes.values(), ...others].includes(wish));
  for (const [name, ifTrue, ifFalse] of CHECKS) {
    for (const parameter of parameters.takeAll(name)) {
      const wish = flagOf(parameter) ? ifTrue : ifFalse;
      // Doing without a check does not ask for TLS.
      const isMoot = wish === 'unverified' && [undefined, 'off', 'preferred'].includes(strongest());
      if (!isMoot) wishes.set(parameter, wish);
    }
  }

  const hasOptions = Object.keys(options).length > 0;
  const said = strongest(dialect.atLeast);
  const wish =
    hasOptions && (said ?? 'preferred') === 'preferred' ? (said ? 'unverified' : 'on') : said;
  const level = wish === 'on' ? 'full' : wish;
  if (level === 'off' && hasOptions) {
    parameters.warn(
      'DATABASE_URL turns TLS off, so its certificates and TLS options have no effect.',
    );
  }
  const isVerified = level === 'authority' || level === 'full';
  for (const [parameter, its] of wishes) {
    const optsOut =
      its === 'unverified' && /invalid|verify|trust|reject/i.test(parameter.name + parameter.value);
    if ((its === 'off' && level !== 'off') || (optsOut && isVerified)) {
      parameters.ignore(parameter, 'another setting asks for more, and the strictest holds');
    }
  }
  return { level, options };
}

function wishOf(parameter: Parameter, dialect: TlsDialect): Wish | undefined {
  const [name, value] = [folded(parameter.name), folded(parameter.value)];
  if (dialect.profiles?.includes(parameter.value)) return 'authority';
  if (SWITCHES.map(folded).includes(name)) {
    // `requireSSL=false` leaves the choice to the others.
    return flagOf(parameter) ? dialect.require : name.startsWith('require') ? undefined : 'off';
  }
  if (value === '') return name === 'ssl' || name === 'tls' ? 'on' : undefined;
  const meanings: [RegExp, Wish][] = [
    [/^(false|0|no|off|none|disabled?)$/, 'off'],
    [/^(allow|prefer|preferred)$/, dialect.prefer],
    [/^(true|1|yes|on|enabled?)$/, 'on'],
    [/^(noverify|skipverify|trust|acceptinvalidcerts|.*nonvalidatingfactory)$/, 'unverified'],
    [/^required?$/, dialect.require],
    [/^verifyca$/, dialect.verifyCa],
    [/^(verifyfull|verifyidentity|strict|.*defaultjavasslfactory)$/, 'full'],
  ];
  const wish = meanings.find(([words]) => words.test(value))?.[1];
  if (wish) return wish;
  throw refusal(parameter, 'has an unknown value. Write sslmode=verify-full, or sslmode=disable');
}

/** `ssl={…}` is mysql2's form, in which the host's name is checked only on request. */
function wishIn(json: Record<string, unknown>, dialect: TlsDialect): Wish {
  if (json.rejectUnauthorized === false) return 'unverified';
  return json.verifyIdentity ? 'full' : dialect.verifyCa;
}

function optionsIn(parameter: Parameter, json: Record<string, unknown>): SecureContextOptions {
  const entries = Object.entries(json).filter(
    ([key]) => key !== 'rejectUnauthorized' && key !== 'verifyIdentity',
  );
  if (entries.every(([key]) => JSON_OPTIONS.includes(key))) return Object.fromEntries(entries);
  throw refusal(
    parameter,
    `may hold only rejectUnauthorized, verifyIdentity, ${JSON_OPTIONS.join(', ')}`,
  );
}

function flagOf(parameter: Parameter): boolean {
  const flag = FLAGS[folded(parameter.value || 'true')];
  if (typeof flag !== 'boolean') throw refusal(parameter, 'must be true or false');
  return flag;
}

/** The parameter that names the authority to trust. Prisma calls it `sslcert`, and has no `sslkey`. */
export function authorityIn(parameters: UrlParameters): Parameter | undefined {
  const has = (...names: string[]): Parameter | undefined =>
    parameters.takeAll(...names).findLast(({ value }) => value !== '');
  return has(...AUTHORITY) ?? (has('sslkey') ? undefined : has('sslcert'));
}

function readFiles(parameters: UrlParameters): SecureContextOptions {
  const options: SecureContextOptions = {};
  const [authority, cert, key, identity, password] = [
    authorityIn(parameters),
    parameters.take('sslcert'),
    parameters.take('sslkey'),
    parameters.take('sslidentity'),
    parameters.take('sslpassword'),
  ];
  if (authority) options.ca = authority.value === 'system' ? undefined : fileNamedBy(authority);
  if (cert && cert !== authority) options.cert = fileNamedBy(cert);
  if (key) options.key = fileNamedBy(key);
  if (identity) options.pfx = fileNamedBy(identity);
  if (password) options.passphrase = password.value;
  const versions = parameters.take(
    'ssl_min_protocol_version',
    'tlsVersions',
    'tlsVersion',
    'enabledTLSProtocols',
  );
  if (versions) options.minVersion = lowestVersion(versions);
  return options;
}

/** Never below Node's own floor. */
function lowestVersion(parameter: Parameter): SecureVersion {
  const versions = parameter.value.split(',').map(folded);
  if (!versions.every((version) => /^tlsv?1[0-3]?$/.test(version))) {
    throw refusal(parameter, 'must name versions, such as TLSv1.3');
  }
  return versions.every((version) => version.endsWith('13')) ? 'TLSv1.3' : 'TLSv1.2';
}
