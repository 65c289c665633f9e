import { createPrivateKey, type KeyObject } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { isRecord } from '../../core/values.js';
import { unquote } from '../../provider-kit/setting-fields.js';
import { decodeText } from '../../core/text-file.js';

const LONGEST_KEY = 16 * 1024;
const ARMOUR = /-----(?:BEGIN|END) ([A-Z ]{1,30})-----/g;
const REMEDY = 'Use the AuthKey_….p8 file from Certificates, Identifiers & Profiles > Keys';

/** Loads a `.p8` key however it was pasted. An error names the mistake and never the key. */
export function parsePrivateKey(pasted: string): KeyObject {
  if (pasted.length > LONGEST_KEY) throw new Error(`is far too long for a .p8 key. ${REMEDY}`);
  const text = unquote(pasted);
  if (/\.(p8|pem|key)$|^([.~/]|[a-z]:\\)/i.test(text)) {
    throw new Error('is a file path, not a key. Put the path in APPLE_PRIVATE_KEY_PATH');
  }
  const decoded = decodeBase64Text(text);
  const pem = (decoded.includes('-----BEGIN') ? decoded : text).replace(/\\+[rn]/g, '\n');
  if (/-----BEGIN (PUBLIC KEY|CERTIFICATE)/.test(pem)) {
    throw new Error(`is a public key or a certificate, not a private key. ${REMEDY}`);
  }
  const key = fromDer(Buffer.from(pem.replace(ARMOUR, '').replace(/\s/g, ''), 'base64'));
  if (!key) {
    throw new Error(
      'is cut off or damaged. Paste the whole .p8 file, in double quotes if it spans lines, ' +
        'or set APPLE_PRIVATE_KEY_PATH',
    );
  }
  if (key.asymmetricKeyType === 'rsa') {
    throw new Error(`is an RSA key, but Apple issues EC P-256 keys. ${REMEDY}`);
  }
  if (key.asymmetricKeyDetails?.namedCurve !== 'prime256v1') {
    throw new Error(`is not an EC P-256 key. ${REMEDY}`);
  }
  return key;
}

export function readPrivateKey(path: string): KeyObject {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    // Node's message would repeat the path, which may be the key itself.
    const reason = isRecord(error) ? String(error.code) : 'unknown';
    throw new Error(
      /BEGIN|^MI[A-Za-z0-9+/]{40}/.test(path)
        ? 'holds a key, not a path. Put the key in APPLE_PRIVATE_KEY'
        : `names a file that cannot be read (${reason}). A relative path starts at the working directory`,
      { cause: error },
    );
  }
  return parsePrivateKey(decodeText(bytes));
}

function decodeBase64Text(text: string): string {
  return Buffer.from(text, 'base64').toString('latin1');
}

function fromDer(key: Buffer): KeyObject | undefined {
  for (const type of ['pkcs8', 'sec1', 'pkcs1'] as const) {
    try {
      return createPrivateKey({ key, format: 'der', type });
    } catch {
      // It may be of the next type.
    }
  }
  return undefined;
}
