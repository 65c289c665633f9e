/** The client libraries whose results the simulator can shape. */
export type AppleSdk =
  | 'flutter'
  | 'flutter-android'
  | 'expo'
  | 'invertase-ios'
  | 'invertase-android'
  | 'capacitor'
  | 'apple-js';

export const WEB_SDKS: readonly AppleSdk[] = ['flutter-android', 'invertase-android', 'apple-js'];

export interface AppleAuthorization {
  identityToken: string;
  authorizationCode: string;
  subject: string;
  /** Apple gives these on the first authorization only. */
  email: string | null;
  givenName: string | null;
  familyName: string | null;
}

/** The `user` field of Apple JS and of the form post. */
export function webUser({ email, givenName, familyName }: AppleAuthorization): object | undefined {
  if (!email && !givenName && !familyName) return undefined;
  return { name: { firstName: givenName, lastName: familyName }, email };
}

export function sdkResult(
  sdk: AppleSdk,
  authorization: AppleAuthorization,
  rawNonce: string | undefined,
): Record<string, unknown> {
  const { identityToken, authorizationCode, subject, email, givenName, familyName } = authorization;
  const tokens = { identityToken, authorizationCode };
  const flat = { ...tokens, email, givenName, familyName };
  const unused = { namePrefix: null, middleName: null, nameSuffix: null, nickname: null };
  const fullName = { ...unused, givenName, familyName };
  const native = { ...tokens, user: subject, email, fullName, state: null, realUserStatus: 2 };
  const web = { id_token: identityToken, code: authorizationCode, state: 'state' };
  const results: Record<AppleSdk, Record<string, unknown>> = {
    flutter: { ...flat, userIdentifier: subject, state: null },
    'flutter-android': { ...flat, userIdentifier: null, state: null },
    expo: native,
    'invertase-ios': { ...native, nonce: rawNonce, authorizedScopes: [] },
    'invertase-android': { ...web, nonce: rawNonce, user: webUser(authorization) },
    capacitor: { response: { ...flat, user: subject } },
    'apple-js': { authorization: web, user: webUser(authorization) },
  };
  return results[sdk];
}
