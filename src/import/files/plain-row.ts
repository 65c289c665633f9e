import { NAME_OF_A_WAY_IN, pictureOf } from '../../core/profile.js';
import { type DateOrder, timeOf } from '../dates.js';
import { orRefusal, Refusal, shown } from '../refusal.js';
import { isYes } from '../row.js';
import { nameIn, valueIn } from './cells.js';
import { bare, unescaping } from './escaping.js';
import type { FileEntry } from './reading.js';
import { needsMark, unmarked } from './text-cell.js';

/** Each column's spellings, in small letters and without what stands between words. */
export const COLUMNS = {
  user_id: ['userid', 'memberid'],
  provider: ['provider', 'providername', 'authprovider', 'socialprovider'],
  subject: ['subject', 'sub', 'provideraccountid', 'provideruserid', 'providersubject', 'socialid'],
  email: ['email', 'emailaddress', 'mail', '이메일'],
  name: ['name', 'fullname', 'displayname', '이름'],
  given_name: ['givenname', 'firstname'],
  family_name: ['familyname', 'lastname', 'surname'],
  created_at: ['createdat', 'created', 'createdon', 'createddate', 'datecreated', '가입일'],
  suspended: ['suspended', 'banned', 'disabled', 'blocked'].flatMap((word) => [word, `is${word}`]),
  app_methods: ['appmethods'],
};

/** Read only in a file of our export's. Another system's word on an email counts for nothing. */
export const EXPORT_COLUMNS = {
  guest_until: ['guestuntil'],
  renamed: ['renamed'],
  email_verified: ['emailverified'],
  private_email: ['privateemail'],
  email_forwarding: ['emailforwarding'],
  picture: ['picture'],
  export_format: ['exportformat'],
};

/** What `export_format` holds. A released format is read for good: a change gets another name. */
export const EXPORT_FORMAT = 'v1';

export type Column = keyof typeof COLUMNS | keyof typeof EXPORT_COLUMNS;
/** Gives the empty string for a column that the file lacks. */
type Cells = (column: Column) => string;

export function plainEntry(line: number, cell: Cells, dateOrder?: DateOrder): FileEntry {
  const word = (column: Column): string | undefined => valueIn(bare(cell(column)));
  const format = word('export_format');
  const isOurs = format === EXPORT_FORMAT;
  const foreign = unescaping({
    id: cell('user_id'),
    provider: cell('provider'),
    subject: cell('subject'),
    email: cell('email'),
  });
  const read = (
    column: Column,
    otherwise: (cell: string) => string | undefined,
  ): string | undefined => (isOurs ? unmarked(cell(column)) : undefined) ?? otherwise(cell(column));
  const id = (column: Column): string | undefined => read(column, (c) => valueIn(foreign.id(c)));
  const name = (column: Column): string | undefined => read(column, (c) => nameIn(foreign.text(c)));

  const [provider, subject] = [read('provider', () => word('provider')), id('subject')];
  const email = read('email', (c) => valueIn(foreign.text(c)));
  const [createdAt, guestUntil] = [
    word('created_at'),
    isOurs ? word('guest_until') : undefined,
  ].map((text) => (text === undefined ? text : orRefusal(() => timeOf(text, dateOrder))));
  const entry: FileEntry = {
    line,
    user: {
      id: id('user_id'),
      identities: (provider ?? subject) ? [{ provider, subject }] : [],
      email,
      name: name('name'),
      givenName: name('given_name'),
      familyName: name('family_name'),
      createdAt: typeof createdAt === 'number' ? new Date(createdAt) : undefined,
      suspended: word('suspended'),
    },
    methods: read('app_methods', () => word('app_methods'))
      ?.normalize('NFKC')
      .toLowerCase()
      .split(/[\s,;]+/)
      .filter(Boolean),
    refusal: [createdAt, guestUntil].find((time) => time instanceof Refusal)?.message,
  };
  if (format === undefined) return entry;
  if (!isOurs) {
    const refusal = `The export_format ${shown(format)} is not ${EXPORT_FORMAT}. Upgrade nestjs-apple-auth.`;
    return { ...entry, refusal };
  }
  const forwarding = word('email_forwarding');
  return {
    ...entry,
    isVerbatim:
      [cell('user_id'), cell('subject')].every(isAsExported) &&
      (provider === undefined || NAME_OF_A_WAY_IN.test(provider)),
    marks: {
      ...(typeof guestUntil === 'number' && { guestUntil }),
      ...(isYes(word('renamed')) && { isRenamed: true }),
    },
    details: {
      emailVerified: email !== undefined && isYes(word('email_verified')),
      isPrivateEmail: isYes(word('private_email')),
      emailForwarding: forwarding === undefined ? null : isYes(forwarding),
      picture: pictureOf(word('picture')),
    },
  };
}

/** An id that lacks a mark which it needs has been through a spreadsheet, and is checked like any. */
function isAsExported(cell: string): boolean {
  return cell === '' || unmarked(cell) !== undefined || !needsMark(cell);
}
