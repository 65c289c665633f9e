import { Input, spareText, text } from '../../requests/input.js';
import { DETAILS, OTHER_NAMES } from '../../provider-kit/credential.js';

// Apple gives clients no access token. Libraries that have such a field put the code in it.
const borrowed = ['accessToken'];

const names = {
  ...OTHER_NAMES,
  identityToken: ['idToken', 'credential'],
  authorizationCode: [...OTHER_NAMES.authorizationCode, ...borrowed],
};

const shape = { identityToken: spareText(), authorizationCode: spareText(), ...DETAILS };

/** A token, a code or both. */
export const APPLE_FIELDS = new Input(shape, names, borrowed);

/** With the token, as Apple's callback has it. */
export const APPLE_CREDENTIAL = new Input({ ...shape, identityToken: text() }, names);
