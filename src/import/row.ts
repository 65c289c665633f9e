import { stripVTControlCharacters } from 'node:util';
import { displayText, emailOf, namesOf, nameText } from '../core/profile.js';
import { isAbsent, isRecord } from '../core/values.js';
import type { StoredAccount, StoredIdentity } from '../storage/records.js';
import { timeOf } from './dates.js';
import { subjectIn, userIdIn } from './ids.js';
import { Refusal, shown } from './refusal.js';
import { methodNamed, providerNamed, storableName } from './spellings.js';

/** A row as a file or a caller gave it. */
export interface Entry {
  line: number;
  /** Meant to be an `ImportedUser`. */
  user: unknown;
  /** Set when the file's reader has already refused the row. */
  refusal?: string;
  /** What the reader knows of why the row may have no identity. */
  hint?: string;
  /** The app's own ways in that the file shows apart from its providers, such as a password hash. */
  methods?: string[];
  /** The row is as our export wrote it, so each value is taken as it stands. */
  isVerbatim?: boolean;
  /** What only our export knows: of the user, and of the row's one identity. */
  marks?: AccountMarks;
  details?: IdentityDetails;
}

type AccountMarks = Pick<StoredAccount, 'guestUntil' | 'isRenamed'>;

export type IdentityDetails = Pick<
  StoredIdentity,
  'emailVerified' | 'isPrivateEmail' | 'emailForwarding' | 'picture'
>;

export interface RowIdentity {
  provider: string;
  subject: string;
  email: string | null;
  details?: IdentityDetails;
}

/** A row whose every value is fit to store. */
export interface Row {
  line: number;
  id: string;
  identities: RowIdentity[];
  /** The app's own ways in, such as `password`. */
  methods: string[];
  email: string | null;
  names: { name: string | null; givenName: string | null; familyName: string | null };
  createdAt?: number;
  marks?: AccountMarks;
  suspended: boolean;
  hint?: string;
  notes: string[];
  /** The fields that mean nothing here. */
  unread: string[];
}

/** Identities and methods together. */
export const MOST_WAYS_IN = 32;
export const TOO_MANY_WAYS_IN = `A user can have ${MOST_WAYS_IN} providers and methods, and this one has more. Remove some.`;
export const MOST_UNREAD = 100;
/** Far more than is stored of a name, and little enough to clean quickly. */
const NAME_READ = 2000;

const FIELDS = new Set(
  'id userId identities provider subject email name givenName familyName createdAt suspended'.split(
    ' ',
  ),
);
const STANDING =
  /suspen|ban(ned|_|$)|disabled|blocked|locked|delet|withdr|active|enabled|status$|deactiv|^(is_?)?del(_|yn|$)|탈퇴|정지|차단/i;

/** Whether a field of this name may tell who is barred, so that ignoring it could let them in. */
export function mayHoldStanding(field: string): boolean {
  return STANDING.test(field) && !/mail|marital|last/i.test(field);
}

export function isYes(value: unknown): boolean {
  return value === true || /^(true|t|yes|y|1|1\.0)$/i.test(wordOf(value));
}

function wordOf(value: unknown): string {
  return typeof value === 'string' || typeof value === 'number' ? String(value) : '';
}

/** Throws a `Refusal` unless the row is sound. */
export function checkRow(entry: Entry): Row {
  const { line, user, refusal, hint, marks, isVerbatim = false } = entry;
  if (refusal !== undefined) throw new Refusal(refusal);
  if (!isRecord(user)) throw new Refusal('A user must be an object with an id and identities.');
  const id = userIdIn(user, isVerbatim);
  const notes: string[] = [];
  const email = checkedEmail(user.email, notes);
  const unread = Object.keys(user).filter((key) => !FIELDS.has(key));
  return {
    line,
    id,
    ...waysIn(entry, loginsOf(user), email, notes),
    email,
    names: namesIn(user, isVerbatim, notes),
    createdAt: isAbsent(user.createdAt) ? undefined : timeOf(user.createdAt),
    marks,
    suspended: isSuspended(user, unread),
    hint,
    notes,
    unread: unread.slice(0, MOST_UNREAD).map((key) => key.slice(0, 200)),
  };
}

function loginsOf(user: Record<string, unknown>): Record<string, unknown>[] {
  const { provider, subject } = user;
  const listed = user.identities ?? [];
  if (Array.isArray(listed) && listed.length > MOST_WAYS_IN) throw new Refusal(TOO_MANY_WAYS_IN);
  if (!Array.isArray(listed) || !listed.every(isRecord)) {
    throw new Refusal('identities must be a list of { provider, subject }.');
  }
  return isAbsent(provider) && isAbsent(subject) ? listed : [...listed, { provider, subject }];
}

function waysIn(
  { methods: shownApart = [], isVerbatim = false, details }: Entry,
  logins: Record<string, unknown>[],
  userEmail: string | null,
  notes: string[],
): Pick<Row, 'identities' | 'methods'> {
  if (shownApart.length > MOST_WAYS_IN) throw new Refusal(TOO_MANY_WAYS_IN);
  const methods = new Set(shownApart.map((name) => storableName(name)));
  const identities: RowIdentity[] = [];
  for (const given of logins) {
    const email = checkedEmail(given.email, notes) ?? userEmail;
    if (isAbsent(given.provider)) throw new Refusal('The provider is missing. Fill it in.');
    const method = isVerbatim ? undefined : methodNamed(given.provider, !isAbsent(given.subject));
    if (method !== undefined) {
      methods.add(method);
      continue;
    }
    const provider = isVerbatim ? storableName(given.provider) : providerNamed(given.provider);
    if (provider === null) continue;
    const subject = subjectIn(given.subject, provider, isVerbatim);
    const twin = identities.find((other) => other.provider === provider);
    if (!twin) identities.push({ provider, subject, email, details });
    else if (twin.subject !== subject) {
      throw new Refusal(`The user has two ${provider} ids, and can have one. Remove one.`);
    }
  }
  // The first identity's email is the one that the user is shown with.
  identities.sort((a, b) => Number(b.email === userEmail) - Number(a.email === userEmail));
  return { identities, methods: [...methods] };
}

/** Nobody is shut out over an address, which decides nothing. */
function checkedEmail(value: unknown, notes: string[]): string | null {
  const email = emailOf(typeof value === 'string' ? value.trim() : value);
  if (email === null && !isAbsent(value)) {
    notes.push(`The email ${shown(value)} is not an address, and was left out.`);
  }
  return email;
}

/** The whole name stays as the old system showed it, even where its parts would give another. */
function namesIn(
  user: Record<string, unknown>,
  isVerbatim: boolean,
  notes: string[],
): Row['names'] {
  const texts = [user.name, user.givenName, user.familyName].map(nameAsText);
  if (
    texts.some((text) => text.length > 200 && displayText(text) !== displayText(text, NAME_READ))
  ) {
    notes.push('A name has more than 200 characters, and was cut.');
  }
  if (isVerbatim) {
    const [name = null, givenName = null, familyName = null] = texts.map((text) =>
      displayText(oneLine(text)),
    );
    return { name, givenName, familyName };
  }
  const [name, givenName, familyName] = texts.map((text) =>
    oneLine(text)
      .normalize()
      .replace(/\u00a0+/g, ' '),
  );
  const parts = namesOf(givenName, familyName);
  return { ...parts, name: nameText(name) ?? parts.name };
}

function nameAsText(value: unknown): string {
  if (isAbsent(value) || wordOf(value)) return wordOf(value).trim().slice(0, NAME_READ);
  throw new Refusal(`A name must be text, and one is ${shown(value)}.`);
}

function oneLine(text: string): string {
  return stripVTControlCharacters(text).replace(/[\t\n\r]+/g, ' ');
}

function isSuspended(user: Record<string, unknown>, unread: string[]): boolean {
  const { suspended } = user;
  if (isAbsent(suspended)) {
    const other = unread.find(mayHoldStanding);
    if (other === undefined || 'suspended' in user) return false;
    throw new Refusal(
      `The field ${shown(other)} is not read. Say it with suspended: true or false.`,
    );
  }
  if (isYes(suspended)) return true;
  if (suspended === false || /^(false|f|no|n|0|0\.0)$/i.test(wordOf(suspended))) return false;
  throw new Refusal(`Whether the user is suspended is ${shown(suspended)}. Write true or false.`);
}
