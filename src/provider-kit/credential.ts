import { Input, spareText, text } from '../requests/input.js';

/** The same words mean the same at every provider. */
export const OTHER_NAMES = {
  idToken: ['identityToken', 'credential'],
  authorizationCode: ['authorisationCode', 'serverAuthCode', 'authCode', 'code'],
  nonce: ['rawNonce', 'nonce', 'idTokenNonce'],
  redirectUri: ['redirectUrl'],
  givenName: ['firstName', 'forename'],
  familyName: ['lastName', 'surname'],
  name: ['fullName', 'displayName', 'name', 'formattedName', 'userName'],
};

const name = spareText(64 * 1024);

export const DETAILS = {
  nonce: text().optional(),
  redirectUri: spareText(2048),
  clientId: spareText(255),
  givenName: name,
  familyName: name,
  name,
};

/** A login body. Each provider says which of the first three it needs. */
export const CREDENTIAL = new Input(
  {
    idToken: spareText(),
    accessToken: spareText(),
    authorizationCode: spareText(),
    refreshToken: spareText(),
    codeVerifier: spareText(128),
    state: spareText(),
    ...DETAILS,
  },
  OTHER_NAMES,
);
