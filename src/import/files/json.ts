import { Tokenizer, TokenParser, TokenType } from '@streamparser/json';
import { shown } from '../refusal.js';
import { firebaseEntry } from './firebase.js';
import { type FileEntry, type Reading, ROW_LIMIT, TOO_LONG, Unreadable } from './reading.js';

const USER_KEY = /"(localId|uid)"\s*:/;
/** A value cannot be skipped without being built, so one this large ends the reading. */
const GIVE_UP_AT = 16 * ROW_LIMIT;
/** Nothing that is read lies deeper, and the parser's memory and time grow with the depth. */
const DEEPEST = 16;

/** Firebase's users: in `users`, in a list, in a list of pages, or one after another. */
export function readJson(pieces: AsyncIterable<string>, start: string): Reading {
  const firstUser = start.search(USER_KEY);
  const isPaged = /"users"\s*:\s*\[/.test(firstUser < 0 ? start : start.slice(0, firstUser));
  const isEmpty = /^\s*(\{\s*"users"\s*:\s*)?\[\s*\]/.test(start);
  if (firstUser < 0 && !isEmpty) {
    throw new Unreadable(
      "The file is JSON, but no user at its start has a localId or uid, as Firebase's do. For " +
        'another system, write a CSV with the columns user_id, provider and subject.',
    );
  }
  const path = ['$', ...(/^\s*\[/.test(start) ? ['*'] : []), ...(isPaged ? ['users', '*'] : [])];
  const remarks = new Set<string>();
  const format = start.startsWith('"uid"', firstUser)
    ? "the Firebase Admin SDK's list"
    : "Firebase's JSON export";
  return { format, entries: entriesAt(path, pieces, remarks), remarks };
}

async function* entriesAt(
  path: string[],
  pieces: AsyncIterable<string>,
  remarks: Set<string>,
): AsyncGenerator<FileEntry> {
  const found: FileEntry[] = [];
  const at = { line: 1, offset: 0, depth: 0 };
  let user = { line: 1, offset: 0 };
  let sinceUser = 0;
  const page = { hasNext: false };
  const isPaged = path.includes('users');

  // The separator makes each line break a token, which is how lines are counted.
  const tokenizer = new Tokenizer({ separator: '\n' });
  const paths = [
    path.join('.'),
    ...(isPaged ? [[...path.slice(0, -2), 'pageToken'].join('.')] : []),
  ];
  const parser = new TokenParser({ paths, keepStack: false, separator: '' });
  tokenizer.onToken = (token) => {
    if (token.token === TokenType.SEPARATOR) {
      at.line++;
      return;
    }
    at.offset = token.offset;
    const before = at.depth;
    if (at.depth === path.length - 1) user = { line: at.line, offset: at.offset };
    if (token.token === TokenType.LEFT_BRACE || token.token === TokenType.LEFT_BRACKET) {
      if (at.depth++ === path.length - 3) page.hasNext = false;
    }
    if (token.token === TokenType.RIGHT_BRACE || token.token === TokenType.RIGHT_BRACKET)
      at.depth--;
    // The parser sees the brackets of a value that lies too deep, and nothing between them.
    if (Math.min(before, at.depth) <= DEEPEST) parser.write(token);
  };
  parser.onValue = ({ key, value }) => {
    if (key === 'pageToken') return void (page.hasNext = Boolean(value));
    sinceUser = 0;
    const entry = firebaseEntry(user.line, value, remarks);
    found.push(at.offset - user.offset > ROW_LIMIT ? { ...entry, refusal: TOO_LONG } : entry);
  };

  const stop = (line: number, cause: string): FileEntry => ({
    line,
    user: undefined,
    refusal: `${cause} The rest of the file was not read.`,
  });
  for await (const piece of pieces) {
    sinceUser += piece.length;
    try {
      tokenizer.write(piece);
    } catch (error) {
      const detail = shown((error as Error).message.replace(/ (at position|in state) .*/s, ''));
      yield* [...found, stop(at.line, `The JSON is broken here: ${detail}. Export again.`)];
      return;
    }
    yield* found.splice(0);
    if (sinceUser > GIVE_UP_AT) {
      yield stop(user.line, TOO_LONG);
      return;
    }
  }
  if (at.depth > 0) yield stop(at.line, 'The JSON breaks off here. Export again.');
  if (page.hasNext)
    remarks.add('The last page has a pageToken, so Firebase has more users. List them all.');
}
