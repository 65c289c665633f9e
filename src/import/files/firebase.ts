import { isAbsent, isRecord, valueAt } from '../../core/values.js';
import type { FileEntry } from './reading.js';

export const CLAIMS_REMARK =
  'Custom claims, such as roles, are not imported. Keep them in your app.';

const DROPPED =
  'auth:export leaves out every oidc.* id, such as that of Kakao, and before firebase-tools ' +
  "15.19.0 Apple's too. Import the Admin SDK's list, which has them.";
const OWN = 'Let them in with startSession.';

/** Why a user of `auth:export` may have no identity. The file does not tell the cases apart. */
export function exportHint(methods: string[]): string {
  return methods.length > 0
    ? `The user has a password or a phone number, and no provider's id. ${OWN} Also, ${DROPPED}`
    : `The user has no provider's id. They are a guest, or the id was dropped: ${DROPPED}`;
}

/** `auth:export` lists neither among the providers. */
export function ownMethods(passwordHash: unknown, phoneNumber: unknown): string[] {
  return [
    ...(isAbsent(passwordHash) ? [] : ['password']),
    ...(isAbsent(phoneNumber) ? [] : ['phone']),
  ];
}

function isFirebaseUser(value: unknown): value is Record<string, unknown> {
  return isRecord(value) && ('localId' in value || 'uid' in value);
}

/** A user of `auth:export`, who has a `localId`, or of the Admin SDK, who has a `uid`. */
export function firebaseEntry(line: number, given: unknown, remarks: Set<string>): FileEntry {
  if (!isFirebaseUser(given)) {
    return { line, user: undefined, refusal: 'The user has no localId or uid. Export again.' };
  }
  const isExport = 'localId' in given;
  const logins: unknown = (isExport ? given.providerUserInfo : given.providerData) ?? [];
  const isList = Array.isArray(logins) && logins.every(isRecord);
  if (!isAbsent(given.customAttributes ?? given.customClaims)) remarks.add(CLAIMS_REMARK);
  if (!isAbsent(given.mfaInfo ?? given.multiFactor))
    remarks.add('Second factors are not imported.');
  const user = {
    id: isExport ? given.localId : given.uid,
    identities: (isList ? logins : []).map((login) => ({
      provider: login.providerId,
      subject: isExport ? login.rawId : login.uid,
      email: login.email,
    })),
    email: given.email,
    name: given.displayName ?? (isList ? logins.find((l) => l.displayName)?.displayName : null),
    createdAt: isExport ? given.createdAt : valueAt(given, 'metadata', 'creationTime'),
    suspended: given.disabled,
  };
  const methods = ownMethods(given.passwordHash, given.phoneNumber);
  const hint = isExport
    ? exportHint(methods)
    : `The user has no provider's id: only a password, a phone, a custom token or none. ${OWN}`;
  const refusal = isList ? undefined : "The user's providers are not a list. Export again.";
  return { line, user, methods, hint, refusal };
}
