import crypto from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';

const FOLDER = 'node_modules/.cache/test-rsa-keys';
const generate = crypto.generateKeyPairSync;
let taken;

function keptPair(number) {
  const path = `${FOLDER}/${number}.pem`;
  if (!existsSync(path)) {
    const { privateKey } = generate('rsa', { modulusLength: 2048 });
    mkdirSync(FOLDER, { recursive: true });
    // Renamed, so that another worker never reads half of it.
    writeFileSync(`${path}.${process.pid}`, privateKey.export({ type: 'pkcs8', format: 'pem' }));
    renameSync(`${path}.${process.pid}`, path);
  }
  const privateKey = crypto.createPrivateKey(readFileSync(path));
  return { privateKey, publicKey: crypto.createPublicKey(privateKey) };
}

/** A simulator's six RSA keys cost a second, so files share them. No file gets one key twice. */
export function shareRsaKeys(first = 0) {
  taken = first;
  crypto.generateKeyPairSync = (type, options) =>
    type === 'rsa' && JSON.stringify(options) === '{"modulusLength":2048}'
      ? keptPair(taken++)
      : generate(type, options);
}
