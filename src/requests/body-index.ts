import { isAbsent, isRecord, parseObject } from '../core/values.js';

const DEEPEST = 6;
const LONGEST_KEY = 200;
const MOST_OF_ONE_NAME = 16;
const MOST_KNOWN_KEYS = 512;
/** Names that an app's other data has too, such as `device.name` and `invitation.code`. */
const VAGUE = /^(code|name|displayname|username|credential|nonce|state|error|session)$/;
/** Wrappers that say nothing of what they hold, or that it is the provider's. */
const ABOUT_THE_LOGIN =
  /(^|\.)(apple[a-z]{0,20}|auth|authorization|credentials?|tokens?|data|result|response|payload|body)\.$/;
const ABOUT_THE_PERSON =
  /((user|profile|person|account|member|customer)[a-z]{0,20}|(^|\.)(info|details|names?|fullname))\.$/;
export const ABOUT_SOMEBODY_ELSE =
  /referr|invit|friend|guardian|recipient|shipping|billing|emergency/;
/** `name.first` and `user.first` are `firstName`. */
const PART_OF_A_NAME = /^(first|given|last|family|full|display|formatted)$/;
/** Names that say only in what form their wrapper's value is, as in `idToken.jwtToken`. */
const CONTENT = /^(raw|encoded|jwt|token|string|value)+$/;
/** No token or code has white space around it, though a file or a command's output adds some. */
const TOKEN_OR_CODE = /(token|credential|code)$/;
/** What a client's language makes of a missing value when it builds a form or a string. */
const NOTHING = new Set(['null', 'undefined', '(null)', '<null>', 'nil']);

export interface Found {
  value: unknown;
  /** The wrappers around it, each followed by a dot. */
  path: string;
  depth: number;
}

/** `identity_token`, `IdentityToken` and `identity-token` are one name. */
export function fold(name: string): string {
  return name.toLowerCase().replace(/[^a-z0-9]/g, '');
}

interface Key {
  name: string;
  wrappers: string[];
}

/** Every client sends the same few keys, and reading them is most of the work on a body. */
const knownKeys = new Map<string, Key>();

function readKey(text: string): Key {
  const known = knownKeys.get(text);
  if (known) return known;
  // Fastify's form parser leaves `fullName[givenName]` as one flat key.
  const wrappers = text.slice(0, LONGEST_KEY).split(/[[.]/, DEEPEST).map(fold);
  const key = { name: wrappers.pop() ?? '', wrappers };
  if (knownKeys.size >= MOST_KNOWN_KEYS) knownKeys.clear();
  if (text.length <= LONGEST_KEY) knownKeys.set(text, key);
  return key;
}

/** The values of one folded name. Most bodies lack it, and that is found without an index. */
export function valuesNamed(body: unknown, name: string): Found[] {
  return isRecord(body) && mayHave(body, name, 0) ? new BodyIndex(body).find(name, undefined) : [];
}

function mayHave(fields: Record<string, unknown>, name: string, depth: number): boolean {
  return Object.keys(fields).some((text) => {
    const key = readKey(text);
    if (key.name === name || key.wrappers.includes(name)) return true;
    const inner = depth < DEEPEST && nested(fields[text]);
    return inner && mayHave(inner, name, depth + 1);
  });
}

/** Every value of a body by its folded name, inside whatever wrappers. */
export class BodyIndex {
  private readonly byName = new Map<string, Found[]>();

  constructor(body: unknown) {
    if (isRecord(body)) this.add(body, '', 0);
  }

  /**
   * The values of this name, outermost first. Given the path of the credential, a vague name counts
   * only in the wrappers around that, and in an object about the person or the login.
   */
  find(name: string, credentialPath: string | undefined): Found[] {
    const all = this.byName.get(name) ?? [];
    if (all.length === 0 || credentialPath === undefined) return all;
    const isName = name.endsWith('name');
    const around = all.filter(({ path }) => credentialPath.startsWith(path));
    const isOwn = ({ path }: Found): boolean => !isName || !ABOUT_SOMEBODY_ELSE.test(path);
    if (!VAGUE.test(name)) return all.filter((found) => around.includes(found) || isOwn(found));
    const isAbout = ({ path }: Found): boolean =>
      ABOUT_THE_LOGIN.test(path) || (isName && ABOUT_THE_PERSON.test(path));
    const beside = all.filter((found) => !around.includes(found) && isAbout(found) && isOwn(found));
    // An envelope has a `code` of its own, so the one nearest to the credential comes first.
    return [...(name === 'code' ? around.reverse() : around), ...beside];
  }

  /** Every value, with its name. */
  all(): (Found & { name: string })[] {
    return [...this.byName].flatMap(([name, all]) => all.map((found) => ({ ...found, name })));
  }

  private add(fields: Record<string, unknown>, outerPath: string, outerDepth: number): void {
    for (const key of Object.keys(fields)) {
      const { name, wrappers } = readKey(key);
      const path = wrappers.length > 0 ? `${outerPath}${wrappers.join('.')}.` : outerPath;
      const depth = outerDepth + wrappers.length;
      const inner = nested(fields[key]);
      // JSON is no token or code, but a box for one.
      const value = inner && TOKEN_OR_CODE.test(name) ? inner : fields[key];
      const isPart =
        PART_OF_A_NAME.test(name) && (path.endsWith('name.') || ABOUT_THE_PERSON.test(path));
      this.insert(isPart ? `${name}name` : name, { value, path, depth });
      if (depth > 0 && isContent(name, path)) {
        const box = path.lastIndexOf('.', path.length - 2) + 1;
        this.insert(path.slice(box, -1), { value, path: path.slice(0, box), depth: depth - 1 });
      }
      if (inner && depth < DEEPEST) this.add(inner, `${path}${name}.`, depth + 1);
    }
  }

  private insert(name: string, found: Found): void {
    if (typeof found.value === 'string' && TOKEN_OR_CODE.test(name))
      found.value = found.value.trim();
    if (isAbsent(found.value) || NOTHING.has(found.value as string)) return;
    const known = this.byName.get(name);
    if (!known) this.byName.set(name, [found]);
    else if (known.length < MOST_OF_ONE_NAME || found.depth < (known.at(-1)?.depth ?? 0)) {
      known.push(found);
      known.sort((a, b) => a.depth - b.depth).splice(MOST_OF_ONE_NAME);
    }
  }
}

/** Some SDKs box a token with its details. The box's name is then its content's too. */
function isContent(name: string, path: string): boolean {
  return (
    name === 'token' || name === 'tokenstring' || (path.endsWith('token.') && CONTENT.test(name))
  );
}

/** `user` is an id to some SDKs and JSON to others, and a failed parse is slow. */
export function nested(value: unknown): Record<string, unknown> | undefined {
  if (typeof value !== 'string') return isRecord(value) ? value : undefined;
  if (!/^[\s{%"]/.test(value)) return undefined;
  if (/^\s*\{/.test(value)) return parseObject(value);
  // JSON that was encoded once more on its way: for a URL, or as JSON.
  if (/^%7B/i.test(value))
    return parseObject(new URLSearchParams(`json=${value}`).get('json') ?? '');
  return value.startsWith('"{') ? nested(parseObject(`{"json":${value}}`)?.json) : undefined;
}
