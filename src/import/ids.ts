import { isSubject } from '../core/profile.js';
import { userIdFrom } from '../core/user-id.js';
import { isAbsent } from '../core/values.js';
import { Refusal, shown } from './refusal.js';
import { couldBeSubject } from './spellings.js';

// A changed id could be somebody else's, so none is ever repaired. A verbatim one is known to be as
// we stored it, and is not searched for signs of damage.

const EXPONENT = /^\d(([.,]\d+)?e\+|[.,]\d+e)\d+$/i;
const FORMATTED_NUMBER = /^(\d+[.,]0{1,2}|\d{1,3}([,.'\s]\d{3}){1,80})$/;
// Many rows would share such an id, and so one account.
const LOST_VALUE = /^(null|undefined|nan|\[object object\]|#(n\/a|ref!|value!|name\?|#+))$/i;
const UNSEEN = /^\s|\s$|[\u200b\ufeff\ufffd]/;

export function userIdIn(user: Record<string, unknown>, isVerbatim: boolean): string {
  const { id, userId, user_id: misspelt } = user;
  if (isAbsent(id ?? userId) && !isAbsent(misspelt))
    throw new Refusal('Write userId, not user_id.');
  if (!isAbsent(id) && !isAbsent(userId) && id !== userId) {
    throw new Refusal("The row has both id and userId. Give only the user's id.");
  }
  const text = exactId(isAbsent(id) ? userId : id, 'user id', isVerbatim);
  if (userIdFrom(text) && (isVerbatim || !UNSEEN.test(text))) return text;
  throw new Refusal(
    `The user id ${shown(text)} must have 1 to 128 printable characters, and no space around it.`,
  );
}

export function subjectIn(value: unknown, provider: string, isVerbatim: boolean): string {
  const subject = exactId(value, 'subject', isVerbatim);
  if (isSubject(subject)) {
    if (isVerbatim || (!UNSEEN.test(subject) && couldBeSubject(provider, subject))) return subject;
  }
  throw new Refusal(
    `The subject ${shown(subject)} cannot be an id of ${provider}. Give the provider's own id ` +
      'for the person, as in the sub of its tokens, with no quote or apostrophe.',
  );
}

function exactId(value: unknown, what: string, isVerbatim: boolean): string {
  if (isAbsent(value)) throw new Refusal(`The ${what} is missing. Fill it in.`);
  if (typeof value === 'bigint' || Number.isSafeInteger(value)) return (value as bigint).toString();
  if (typeof value !== 'string') {
    const cause = typeof value === 'number' ? 'a number that may have been rounded' : 'not text';
    throw new Refusal(`The ${what}, ${shown(value)}, is ${cause}. Give it as a string.`);
  }
  if (isVerbatim) return value;
  if (EXPONENT.test(value) || FORMATTED_NUMBER.test(value)) {
    throw new Refusal(
      `The ${what} ${shown(value)} was rewritten as a number, and may be rounded. Export again, ` +
        'and do not save the file from a spreadsheet.',
    );
  }
  if (LOST_VALUE.test(value)) {
    throw new Refusal(`The ${what} is ${shown(value)}, which stands for no value. Fill it in.`);
  }
  return value;
}
