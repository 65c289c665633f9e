import { detached } from './values.js';
import type { VerifiedIdentity } from './verified-identity.js';

const NAME_LIMIT = 200;
// Controls, unpaired surrogates, line separators, and the marks that reorder or hide text.
const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}\u200b\ufeff]/gu;
const FAMILY_FIRST = /^[\p{sc=Hangul}\p{sc=Han}]+$/u;
const EAST_ASIAN = /^[\p{sc=Hangul}\p{sc=Han}\p{scx=Hiragana}\p{scx=Katakana}]+$/u;
// What string templates make of a missing part, and what clients and providers fall back on.
const NO_VALUE =
  /(?<=^|\s)(null|NULL|[uU]ndefined|nil|None|\(null\)|<null>|\[object Object\])+,?(\s+|$)/g;
const SWIFT_OPTIONAL = /Optional\("([^"]{0,200})"\)/g;
/** How Swift prints a `PersonNameComponents`. */
const SWIFT_PART = /\b(namePrefix|givenName|middleName|familyName|nameSuffix|nickname): /;
const NO_NAME = new RegExp(
  `^\\(?(${[
    '(unknown|anonymous|unnamed)( user)?|no ?name|not (provided|available|set)|n/a|-+',
    'null null|(apple|google|kakao|naver)( id)?[ _]?user',
    '(이름|알 ?수) ?없음|(애플|apple|카카오)? ?(사용자|유저)|닉네임을 등록해주세요',
  ].join('|')})\\)?$`,
  'i',
);

type Names = Pick<VerifiedIdentity, 'name' | 'givenName' | 'familyName'>;

export function displayText(value: unknown, limit = NAME_LIMIT): string | null {
  if (typeof value !== 'string') return null;
  const text = value.replace(UNPRINTABLE, '').trim();
  if (value.length <= limit) return text || null;
  // Cut between code points, so that no surrogate pair is split.
  const characters = Array.from(text.slice(0, 2 * limit)).slice(0, limit);
  return detached(characters.join('').trim()) || null;
}

export function fullName(given: string | null, family: string | null): string | null {
  if (given === null || family === null) return given ?? family;
  const isFamilyFirst = FAMILY_FIRST.test(family) && EAST_ASIAN.test(given);
  return displayText(isFamilyFirst ? family + given : `${given} ${family}`);
}

function isPlaceholder(name: string): boolean {
  return NO_NAME.test(name) || isRelayAddress(name.replace(/^\(|\)$/g, ''));
}

/** A name without the placeholders that stand where there is none. `Null` is a real surname. */
export function nameText(value: unknown): string | null {
  const text = displayText(typeof value === 'string' ? value.replace(SWIFT_OPTIONAL, '$1') : value);
  if (text === null) return null;
  const name = text.replace(NO_VALUE, '').trim();
  return name === '' || isPlaceholder(name) ? null : name;
}

export function namesOf(given: unknown, family: unknown, whole?: unknown): Names {
  const printed = typeof whole === 'string' ? whole.split(SWIFT_PART) : [];
  if (printed.length > 1 && printed[0] === '') {
    const part = (label: string): string | undefined => printed[printed.indexOf(label) + 1 || -1];
    return namesOf(given ?? part('givenName'), family ?? part('familyName'));
  }
  const givenName = nameText(given);
  const familyName = nameText(family);
  const composed = fullName(givenName, familyName);
  // A placeholder also comes in parts: `Apple` and `User`.
  const parts = fullName(displayText(given), displayText(family));
  if (parts !== null && isPlaceholder(parts)) {
    return { name: nameText(whole), givenName: null, familyName: null };
  }
  const name = givenName && familyName ? composed : (nameText(whole) ?? composed);
  return { name, givenName, familyName };
}

/** An odd address is dropped and never repaired: a repaired one could be somebody else's. */
export function emailOf(value: unknown): string | null {
  const isAddress =
    typeof value === 'string' &&
    value.length <= 320 &&
    /^[^@\s\p{Cc}\p{Cs}]+@[^@\s\p{Cc}\p{Cs}]+$/u.test(value);
  return isAddress ? value : null;
}

/** Apple's, where no token says so. `@icloud.com` has ordinary mailboxes too, so it is not here. */
export function isRelayAddress(email: string | null): boolean {
  return /^\S+@(privaterelay\.appleid|private\.icloud)\.com$/i.test(email ?? '');
}

/** Ignores letter case and nothing else. `toLowerCase` alone would turn the Kelvin sign into k. */
export function comparableEmail(email: string): string {
  return email.replace(/\p{Lu}/gu, (capital) => {
    const lower = capital.toLowerCase();
    return lower.toUpperCase() === capital ? lower : capital;
  });
}

export function pictureOf(value: unknown): string | null {
  return typeof value === 'string' && /^https?:\/\/[\x21-\x7e]{1,2040}$/.test(value) ? value : null;
}

/** OpenID Connect allows up to 255 ASCII characters. */
export function isSubject(value: unknown): value is string {
  return typeof value === 'string' && /^[\x20-\x7e]{1,255}$/.test(value);
}

/** A provider's name or an app's own method. The tables have room for 16 bytes. */
export const NAME_OF_A_WAY_IN = /^[a-z][a-z0-9_-]{0,15}$/;
