import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { ConfigurationError } from '../../../core/configuration-error.js';
import { quote } from '../../../core/report.js';

export type Warn = (message: string) => void;

export interface Parameter {
  /** As written, for messages. */
  name: string;
  value: string;
  /** The value before percent-decoding. */
  encoded: string;
}

const SECURITY_NAME =
  /ssl|tls|cert|crypt|secur|verif|trust|cipher|require|binding|gss|krb|kerberos|fingerprint|keystore|(public|private|pragma|client)key|^(hex)?key(file)?$|^(root|server)?ca(file|path|bundle)?$/;
const SECURITY_VALUE = /ssl|tls|verif|encrypt|secure|^required?$/i;
/** A parameter that a wrong separator has made part of another's value. */
const SWALLOWED = /[?;,&#\s][\w-]*(ssl|tls)[\w-]*=/i;

export const FLAGS: Record<string, boolean> = {
  ...{ true: true, 1: true, yes: true, on: true },
  ...{ false: false, 0: false, no: false, off: false },
};

/** `ssl-mode`, `sslMode` and `SSL_MODE` are one name, as `VERIFY_CA` and `verify-ca` are one value. */
export function folded(text: string): string {
  return text.toLowerCase().replace(/[\s_.-]/g, '');
}

/** Stops the boot. No value is shown, because any may be a secret. */
export function refusal({ name }: Pick<Parameter, 'name'>, problem: string): ConfigurationError {
  return new ConfigurationError([`${quote(name)} in DATABASE_URL ${problem}.`]);
}

export function fileNamedBy(parameter: Parameter): Buffer {
  if (parameter.value.startsWith('-----BEGIN')) return Buffer.from(parameter.value);
  try {
    return readFileSync(parameter.value);
  } catch {
    throw refusal(
      parameter,
      `names no file that can be read. Give a path that is absolute, or starts from ${resolve()}`,
    );
  }
}

/** The query of a database URL. It keeps track of what was read, so that nothing is passed over. */
export class UrlParameters {
  /** The URL without its query. */
  readonly base: string;
  private readonly all: Parameter[];
  private readonly unread: Set<Parameter>;

  constructor(
    url: string,
    readonly warn: Warn,
  ) {
    const [base = '', ...query] = url.split('?');
    this.base = base;
    this.all = query
      .join('?')
      .split(/&(?:amp;)?|#/)
      .filter(Boolean)
      .map((pair) => {
        const [name = '', value = ''] = [...new URLSearchParams(pair)].flat();
        return { name, value, encoded: pair.replace(/^[^=]*=?/, '') };
      });
    this.unread = new Set(this.all);
    if (this.all.some(({ name }) => name.includes('@'))) {
      // What looks like a name is the rest of a password, which no message may show.
      throw refusal({ name: '?' }, 'comes before the host. In a password, write it as %3F');
    }
    if (SWALLOWED.test(base.replace(/^.*@/, ''))) {
      throw refusal(
        { name: '?' },
        'is missing before a TLS parameter. Start the parameters with it',
      );
    }
    const swallower = this.all.find(({ value }) => SWALLOWED.test(value));
    if (swallower) throw refusal(swallower, 'runs on into a TLS parameter. Separate them with &');
  }

  /** Reads every parameter of these names, in any spelling. */
  takeAll(...names: string[]): Parameter[] {
    const wanted = names.map(folded);
    const found = this.all.filter(({ name }) => wanted.includes(folded(name)));
    for (const parameter of found) this.unread.delete(parameter);
    return found;
  }

  /** Reads one setting. As with the drivers, the last value holds and an empty one is none. */
  take(...names: string[]): Parameter | undefined {
    const found = this.takeAll(...names).filter(({ value }) => value !== '');
    const last = found.at(-1);
    for (const other of found) {
      if (other.value !== last?.value) this.ignore(other, 'a later parameter sets the same');
    }
    return last;
  }

  flag(...names: string[]): boolean | undefined {
    const parameter = this.take(...names);
    const flag = parameter && FLAGS[folded(parameter.value)];
    if (typeof flag === 'boolean') return flag;
    if (parameter) this.ignore(parameter, 'it must be true or false');
    return undefined;
  }

  number(...names: string[]): number | undefined {
    const parameter = this.take(...names);
    if (parameter && /^\d+$/.test(parameter.value)) return Number(parameter.value);
    if (parameter) this.ignore(parameter, 'it must be a whole number');
    return undefined;
  }

  /** The value that a driver would see, which knows one spelling. It does not count as read. */
  spelt(name: string): string | undefined {
    return this.all.findLast((parameter) => parameter.name === name)?.value;
  }

  /** Reads the parameters that are the driver's own, and returns the URL with those alone. */
  forDriver(names: string[]): string {
    const pairs = names.flatMap((name) => {
      const parameter = this.take(name);
      return parameter ? [`${name}=${parameter.encoded}`] : [];
    });
    return pairs.length > 0 ? `${this.base}?${pairs.join('&')}` : this.base;
  }

  ignore({ name }: Pick<Parameter, 'name'>, reason: string): void {
    this.warn(`${quote(name)} in DATABASE_URL has no effect: ${reason}.`);
  }

  /** Accounts for what nobody read. `remedy` is for a parameter that may ask for security. */
  finish(remedy: string): void {
    for (const parameter of this.unread) {
      if (SECURITY_NAME.test(folded(parameter.name)) || SECURITY_VALUE.test(parameter.value)) {
        throw refusal(parameter, `seems to ask for security, and is not supported. ${remedy}`);
      }
      this.ignore(parameter, 'this module does not read it');
    }
  }
}
