import { generateKeyPairSync, type KeyObject, randomBytes, sign } from 'node:crypto';

/** Changes to a token, for testing what must be refused. */
export interface TokenOverrides {
  /** Laid over the usual claims. `undefined` removes one. */
  claims?: Record<string, unknown>;
  header?: Record<string, unknown>;
  /** Which of the provider's keys signs. Default the newest. */
  kid?: string;
  /** Signs with a key that the provider never published, under a `kid` that it did. */
  forged?: boolean;
}

interface Key {
  kid: string;
  privateKey: KeyObject;
  jwk: object;
  isPublished: boolean;
}

function newKey(): Key {
  const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const kid = randomBytes(6).toString('hex');
  const jwk = { ...publicKey.export({ format: 'jwk' }), kid, use: 'sig', alg: 'RS256' };
  return { kid, privateKey, jwk, isPublished: true };
}

/** One provider's RSA keys. There are two at first, and the second signs. */
export class SimulatedKeys {
  private made: Key[] | undefined;
  private forger: Key | undefined;

  /** The published key ids, oldest first. */
  get kids(): string[] {
    return this.published.map(({ kid }) => kid);
  }

  /** The JWKS document that the provider serves. */
  get document(): { keys: object[] } {
    return { keys: this.published.map(({ jwk }) => jwk) };
  }

  /** Publishes a new key, which signs from now on, and returns its id. */
  rotate(): string {
    const key = newKey();
    this.keys.push(key);
    return key.kid;
  }

  /** Stops publishing a key. Tokens can still be signed with it through `kid`. */
  withdraw(kid: string): void {
    this.find(kid).isPublished = false;
  }

  /**
   * Signs with `node:crypto` alone, so the verifier meets tokens that its own library did not write.
   * @internal
   */
  sign(claims: object, overrides: TokenOverrides, header: object = {}): string {
    const key = this.find(overrides.kid ?? this.kids.at(-1));
    const signed = [
      { kid: key.kid, alg: 'RS256', ...header, ...overrides.header },
      { ...claims, ...overrides.claims },
    ]
      .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
      .join('.');
    const { privateKey } = overrides.forged ? (this.forger ??= newKey()) : key;
    return `${signed}.${sign('sha256', Buffer.from(signed), privateKey).toString('base64url')}`;
  }

  private get keys(): Key[] {
    return (this.made ??= [newKey(), newKey()]);
  }

  private get published(): Key[] {
    return this.keys.filter(({ isPublished }) => isPublished);
  }

  private find(kid: string | undefined): Key {
    const key = this.keys.find((candidate) => candidate.kid === kid);
    if (!key) throw new Error(`The simulator has no key ${String(kid)}.`);
    return key;
  }
}
