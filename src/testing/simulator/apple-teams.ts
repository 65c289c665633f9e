import { createPublicKey, generateKeyPairSync, verify } from 'node:crypto';
import { decodeSegment } from '../../id-tokens/jws.js';
import { nowInSeconds, oauthError } from './messages.js';

export const APPLE_ISSUER = 'https://appleid.apple.com';
const LONGEST_SECRET_SECONDS = 15_777_000;

/** A developer team's credentials, in the shape of the `apple` options. */
export interface AppleTeam {
  teamId: string;
  keyId: string;
  privateKey: string;
}

export function newTeam(teamId: string, keyId: string): AppleTeam {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  return {
    teamId,
    keyId,
    privateKey: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
  };
}

/** The team whose valid client secret the request carries. */
export function authenticateTeam(fields: URLSearchParams, teams: AppleTeam[]): AppleTeam {
  const [header = '', payload = '', signature = ''] = (fields.get('client_secret') ?? '').split(
    '.',
  );
  const { alg, kid } = decodeSegment(header) ?? {};
  const { iss, sub, aud, iat, exp } = decodeSegment(payload) ?? {};
  const team = teams.find(({ teamId, keyId }) => teamId === iss && keyId === kid);
  const remaining = Number(exp) - nowInSeconds();
  const isValid =
    team !== undefined &&
    alg === 'ES256' &&
    aud === APPLE_ISSUER &&
    sub === fields.get('client_id') &&
    typeof iat === 'number' &&
    remaining > 0 &&
    remaining <= LONGEST_SECRET_SECONDS &&
    verify(
      'sha256',
      Buffer.from(`${header}.${payload}`),
      { key: createPublicKey(team.privateKey), dsaEncoding: 'ieee-p1363' },
      Buffer.from(signature, 'base64url'),
    );
  if (!isValid) throw oauthError('invalid_client');
  return team;
}
