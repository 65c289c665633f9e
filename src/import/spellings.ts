import { NAME_OF_A_WAY_IN } from '../core/profile.js';
import { Refusal, shown } from './refusal.js';

// What other login systems call the providers, and what their ids look like. Nothing else in the
// import knows one provider from another.

/**
 * An address, `apple|001234…` or Cognito's `Google_1082…` is another system's key, and a quote is
 * an exporter's escaping. Neither matches a token.
 */
const opaque = (provider: string): RegExp =>
  new RegExp(`^(?!(signinwith)?${provider}[_:])[^\\s@|'"\`\\\\]+$`, 'i');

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
const OWN_METHODS = /^(password|credentials?|local|email|phone)$/;
/** The same, when the row has no subject. With one, these may be names of providers. */
const OWN_WITHOUT_SUBJECT =
  /^((e?mail|id|user(name)?)[_-]?(password|pw|link|otp)|username|magic[_-]?link|passwordless|sms|otp|passkey|webauthn)$/;
const GUESTS = /^(anonymous|guest)$/;

export const SHIPPED_PROVIDERS: readonly string[] = [...SUBJECTS.keys()];

function plain(spelling: unknown): string {
  if (typeof spelling !== 'string' || spelling.length > 200) return '';
  return spelling.normalize('NFKC').trim().toLowerCase();
}

/** The name under which a password or its like is recorded. Undefined for a provider or a guest. */
export function methodNamed(spelling: unknown, hasSubject: boolean): string | undefined {
  const lower = plain(spelling);
  if (/^(credentials?|local)$/.test(lower)) return 'password';
  // Supabase's name for a SAML connection.
  if (lower.startsWith('sso:')) return 'sso';
  const isOwn = OWN_METHODS.test(lower) || (!hasSubject && OWN_WITHOUT_SUBJECT.test(lower));
  return isOwn && NAME_OF_A_WAY_IN.test(lower) ? lower : undefined;
}

/** Our name for a provider, or null for a guest, a password and their like. */
export function providerNamed(spelling: unknown): string | null {
  const isNone = (word: string): boolean => OWN_METHODS.test(word) || GUESTS.test(word);
  const lower = plain(spelling);
  if (isNone(lower)) return null;
  const name =
    SPELLINGS.get(lower) ??
    lower.replace(/^(oidc\.|oauth_)|\.com$/, '').replace(/^saml\./, 'saml-');
  return storableName(isNone(name) ? '' : name, spelling);
}

export function storableName(name: unknown, spelling = name): string {
  if (typeof name === 'string' && NAME_OF_A_WAY_IN.test(name)) return name;
  throw new Refusal(
    `The provider or method ${shown(spelling)} is not a name that we can store. Give it one of up to 16 ` +
      'small letters, digits, - and _, starting with a letter.',
  );
}

export function couldBeSubject(provider: string, subject: string): boolean {
  return SUBJECTS.get(provider)?.test(subject) ?? true;
}
