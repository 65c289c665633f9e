import { Refusal, shown } from './refusal.js';

// What other login systems call the providers, and what their ids look like. Nothing else in the
// import knows one provider from another.

const NAME = /^[a-z][a-z0-9_-]{0,15}$/;

/** An address, `apple|001234…` or Cognito's `Google_1082…` is another system's key, and matches no token. */
const opaque = (provider: string): RegExp =>
  new RegExp(`^(?!(signinwith)?${provider}[_:])[^\\s@|]+$`, 'i');

const SUBJECTS = new Map([
  ['apple', opaque('apple')],
  ['google', opaque('google')],
  ['kakao', /^[1-9]\d*$/],
  ['naver', opaque('naver')],
]);

const SPELLINGS = new Map([
  ['signinwithapple', 'apple'],
  ['google-oauth2', 'google'],
  ['애플', 'apple'],
  ['구글', 'google'],
  ['카카오', 'kakao'],
  ['네이버', 'naver'],
  // Their ids are not those of Sign in with Apple or of Google.
  ['gc.apple.com', 'gamecenter'],
  ['playgames.google.com', 'playgames'],
]);

/** Ways in that the old system checked itself. No provider stands behind them. */
const OWN_METHODS = /^(password|credentials?|local|email|phone|anonymous|guest)$/;

export const SHIPPED_PROVIDERS: readonly string[] = [...SUBJECTS.keys()];

/** Our name for a provider, or null for a password and its like. */
export function providerNamed(spelling: unknown): string | null {
  const lower = typeof spelling === 'string' ? spelling.normalize('NFKC').trim().toLowerCase() : '';
  if (OWN_METHODS.test(lower)) return null;
  const name =
    SPELLINGS.get(lower) ??
    lower.replace(/^(oidc\.|oauth_)|\.com$/, '').replace(/^saml\./, 'saml-');
  if (NAME.test(name) && !OWN_METHODS.test(name)) return name;
  throw new Refusal(
    `The provider ${shown(spelling)} is not a name that we can store. Give it one of up to 16 ` +
      'small letters, digits, - and _, starting with a letter.',
  );
}

export function couldBeSubject(provider: string, subject: string): boolean {
  return SUBJECTS.get(provider)?.test(subject) ?? true;
}
