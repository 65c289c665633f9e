import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readUsers } from '../../src/import/files/read-users.js';
import { Importer } from '../../src/import/importer.js';
import { openSqlStore } from '../../src/storage/sql/open-sql-store.js';
import { afterTest } from '../support/cleanup.js';
import { newDatabase, scratchFolder } from '../support/databases.js';

export const APPLE = '000412.5f0e9a7c2b8d4e61a3c7d90b1f2e4a68.0917';
export const GOOGLE = '108204735591846203371';
export const KAKAO = '9007199254740993';

export function saved(content, name = 'users.txt') {
  const path = join(scratchFolder(), name);
  writeFileSync(path, content);
  return path;
}

export async function newStore(db = newDatabase()) {
  const store = await openSqlStore(db.settings);
  afterTest(() => store.close());
  return store;
}

/** What an import decides about each stored user, by id. */
export async function usersIn(store) {
  const accounts = await store.listAccounts(null, 10_000);
  return Object.fromEntries(
    accounts.map(({ id, name, createdAt, suspendedAt, identities }) => [
      id,
      {
        name,
        createdAt: new Date(createdAt).toISOString(),
        suspended: suspendedAt !== undefined,
        logins: identities.map((i) => [i.provider, i.subject, i.email].join(' ').trim()).sort(),
      },
    ]),
  );
}

/** Imports a file of this content into an empty database. */
export async function imported(content, options) {
  const { entries, remarks, format } = await readUsers(saved(content), options);
  const store = await newStore();
  const found = { refused: [], withoutWayIn: [], notes: [] };
  await new Importer(store).stream(entries, false, {
    finding: (kind, finding) => void found[kind].push(finding),
  });
  return { ...found, store, format, remarks: [...remarks].join('\n'), users: await usersIn(store) };
}

/** Matches a finding. */
export const at = (line, reason) =>
  expect.objectContaining({ line, reason: expect.stringMatching(reason) });
