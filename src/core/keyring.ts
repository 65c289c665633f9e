import {
  createCipheriv,
  createDecipheriv,
  createHmac,
  createSecretKey,
  hkdfSync,
  type KeyObject,
  randomBytes,
} from 'node:crypto';
import type { JobName } from './diagnostics.js';
import { decodeExactly } from './digest.js';

/** These names feed the key derivation: renaming one would lose what was stored under it. */
type Purpose =
  | 'access-token'
  | 'nonce'
  | 'redirect-state'
  | 'redirect-code'
  | 'provider-grant'
  | JobName
  | 'deletion-browser'
  | 'deletion-ticket'
  | 'retry'
  | 'sign-up';

const CIPHER = 'aes-256-gcm';
const FORMAT = Buffer.of(1);
const IV_BYTES = 12;
const TAG_BYTES = 16;

/** One key for each purpose, derived with HKDF from the current secret and each previous one. */
export class Keyring {
  private readonly derived = new Map<Purpose, [KeyObject, ...KeyObject[]]>();
  readonly #secret: string;
  readonly #previousSecrets: readonly string[];

  constructor(secret: string, previousSecrets: readonly string[]) {
    this.#secret = secret;
    // A write spends a key under each secret, and would find a repeated one spent.
    this.#previousSecrets = [...new Set(previousSecrets)].filter((other) => other !== secret);
  }

  /** The key to write with, then those that still read. */
  keys(purpose: Purpose): readonly [KeyObject, ...KeyObject[]] {
    let keys = this.derived.get(purpose);
    if (!keys) {
      const derive = (secret: string): KeyObject =>
        createSecretKey(Buffer.from(hkdfSync('sha256', secret, 'nestjs-apple-auth', purpose, 32)));
      keys = [derive(this.#secret), ...this.#previousSecrets.map(derive)];
      this.derived.set(purpose, keys);
    }
    return keys;
  }

  /** Stands for a value, for as long as the current secret is in use. */
  fingerprint(purpose: Purpose, value: string): string {
    return fingerprintBy(this.keys(purpose)[0], value);
  }

  /** Each stands for a personal value without revealing it. The current secret's comes first. */
  fingerprinters(purpose: Purpose): ((value: string) => string)[] {
    return this.keys(purpose).map((key) => (value) => fingerprintBy(key, value));
  }

  /** Encrypts and authenticates JSON, as base64url of `format | iv | tag | ciphertext`. */
  seal(purpose: Purpose, value: object): string {
    const iv = randomBytes(IV_BYTES);
    const cipher = createCipheriv(CIPHER, this.keys(purpose)[0], iv).setAAD(FORMAT);
    const body = Buffer.concat([cipher.update(JSON.stringify(value), 'utf8'), cipher.final()]);
    return Buffer.concat([FORMAT, iv, cipher.getAuthTag(), body]).toString('base64url');
  }

  /** What `seal` was given for this purpose, or undefined when the text is not ours. */
  open(purpose: Purpose, sealed: string): unknown {
    for (const key of this.keys(purpose)) {
      const value = decrypt(key, sealed);
      if (value !== undefined) return value;
    }
    return undefined;
  }

  isSealedWithCurrentSecret(purpose: Purpose, sealed: string): boolean {
    return decrypt(this.keys(purpose)[0], sealed) !== undefined;
  }
}

function fingerprintBy(key: KeyObject, value: string): string {
  return createHmac('sha256', key).update(value).digest('base64url');
}

function decrypt(key: KeyObject, sealed: string): unknown {
  const bytes = decodeExactly(sealed);
  if (!bytes) return undefined;
  const tagStart = FORMAT.length + IV_BYTES;
  const bodyStart = tagStart + TAG_BYTES;
  try {
    const iv = bytes.subarray(FORMAT.length, tagStart);
    const decipher = createDecipheriv(CIPHER, key, iv, { authTagLength: TAG_BYTES })
      .setAAD(bytes.subarray(0, FORMAT.length))
      .setAuthTag(bytes.subarray(tagStart, bodyStart));
    const plain = Buffer.concat([decipher.update(bytes.subarray(bodyStart)), decipher.final()]);
    return JSON.parse(plain.toString('utf8'));
  } catch {
    return undefined;
  }
}
