import { stringify } from 'csv-stringify/sync';
import { LATEST } from '../import/dates.js';
import { type Column, COLUMNS, EXPORT_COLUMNS, EXPORT_FORMAT } from '../import/files/plain-row.js';
import { marked } from '../import/files/text-cell.js';
import type { StoredAccount, StoredIdentity } from '../storage/records.js';
import { isGuest } from '../storage/user-view.js';

const HEADER = Object.keys({ ...COLUMNS, ...EXPORT_COLUMNS }) as Column[];

/** The mark makes Excel read the file as UTF-8. */
export const FIRST_LINE = stringify([HEADER], { bom: true, record_delimiter: 'windows' });

/** A row for each identity, oldest first, and one for a user who has none. */
export function linesOf(accounts: StoredAccount[]): string {
  const rows = accounts.flatMap((account) => {
    const identities = account.identities.toSorted((a, b) => a.linkedAt - b.linkedAt);
    return (identities.length > 0 ? identities : [undefined]).map((identity) => {
      const row = rowOf(account, identity);
      return HEADER.map((column) => row[column]);
    });
  });
  // Without quotes, a spreadsheet that also splits at these would start a cell inside a name.
  return stringify(rows, { record_delimiter: 'windows', quoted_match: /[;|\s]/ });
}

/** Each field is named, so that no grant and nothing that is stored later gets out unnoticed. */
function rowOf(account: StoredAccount, identity?: StoredIdentity): Record<Column, string> {
  return {
    user_id: marked(account.id),
    provider: marked(identity?.provider),
    subject: marked(identity?.subject),
    email: marked(identity?.email),
    name: marked(account.name),
    given_name: marked(account.givenName),
    family_name: marked(account.familyName),
    created_at: time(account.createdAt),
    suspended: flag(account.suspendedAt !== undefined),
    app_methods: marked(account.methods?.join(' ')),
    guest_until: isGuest(account) ? time(Math.min(account.guestUntil ?? 0, LATEST - 1)) : '',
    renamed: flag(account.isRenamed === true),
    email_verified: flag(identity?.emailVerified),
    private_email: flag(identity?.isPrivateEmail),
    email_forwarding: flag(identity?.emailForwarding),
    picture: marked(identity?.picture),
    export_format: EXPORT_FORMAT,
  };
}

const time = (milliseconds: number): string => new Date(milliseconds).toISOString();

const flag = (value: boolean | null | undefined): string => String(value ?? '');
