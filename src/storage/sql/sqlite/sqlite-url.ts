import { statSync } from 'node:fs';
import { folded, refusal, UrlParameters, type Warn } from '../urls/url-parameters.js';

export const IN_MEMORY = ':memory:';

/** There is one connection, and no pool. */
const HARMLESS = ['cache', 'connection_limit', 'pool_timeout'];
const RENAMING = 'stop the app and rename that file, with its -wal file if it has one';

/** The path of the file. */
export function readSqliteUrl(url: string, warn: Warn): string {
  const whole = url.replace(/^(sqlite|file):(\/\/)?/i, '');
  const parameters = new UrlParameters(whole, warn);
  // The first release took the query for a part of the file's name.
  const hasOldFile = whole !== parameters.base && holdsData(whole);
  const remedy =
    'The file is not encrypted, so keep it on an encrypted disk, and remove the parameter' +
    (hasOldFile ? `. The data is in a file named after the whole URL, so first ${RENAMING}` : '');
  const password = parameters.take('password');
  if (password) throw refusal(password, `is not supported. ${remedy}`);
  const mode = parameters.take('mode');
  parameters.takeAll(...HARMLESS);
  parameters.finish(remedy);

  if (hasOldFile) {
    warn(
      `The data stays in ${whole}, a file that an earlier release named after the whole URL. ` +
        `To use ${parameters.base}, ${RENAMING}.`,
    );
    return whole;
  }
  const path = parameters.base;
  const modeName = folded(mode?.value ?? 'rwc');
  if (modeName === 'memory') return IN_MEMORY;
  if (path === '') throw refusal({ name: 'sqlite:' }, 'must be followed by a path');
  if (!mode || modeName === 'rwc' || (modeName === 'rw' && holdsData(path))) return path;
  throw refusal(
    mode,
    modeName === 'rw'
      ? `forbids making ${path}, which holds no database. Check the path, or write mode=rwc`
      : 'must be rwc, rw or memory, because every login writes',
  );
}

function holdsData(path: string): boolean {
  try {
    return statSync(path).size > 0;
  } catch {
    // No such file, or on Windows no such name.
    return false;
  }
}
