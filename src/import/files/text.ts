import { createReadStream } from 'node:fs';
import iconv from 'iconv-lite';
import { encodingOf } from '../../core/text-file.js';
import { shown } from '../refusal.js';
import { Unreadable } from './reading.js';

const NOT_TEXT: [start: string, remedy: string][] = [
  ['504b0304', 'an Excel workbook or a zip archive. Unpack it, or export the users as CSV'],
  ['d0cf11e0', 'an Excel workbook. Export the users as CSV'],
  ['1f8b', 'compressed with gzip. Unpack it first'],
  ['53514c69746520', 'a SQLite database. Export its users as CSV'],
];

function bytesOf(path: string): AsyncIterable<Buffer> {
  return createReadStream(path, { highWaterMark: 32 * 1024 });
}

/** The file in pieces, without a byte-order mark, and with every line ending in `\n`. */
export async function* textOf(path: string, encoding: string): AsyncGenerator<string> {
  const decoder = iconv.getDecoder(encoding);
  let endedInReturn = false;
  for await (const bytes of bytesOf(path)) {
    const text = decoder.write(bytes);
    yield (endedInReturn ? text.replace(/^\n/, '') : text).replace(/\r{1,8}\n|\r/g, '\n');
    endedInReturn = text.endsWith('\r');
  }
  yield decoder.end() ?? '';
}

/** Goes through the whole file, as its one telling letter may be on the last line. */
export async function findEncoding(path: string, asked: string | undefined): Promise<string> {
  if (asked !== undefined && !iconv.encodingExists(asked)) {
    throw new Unreadable(`There is no encoding ${shown(asked)}. Try cp949 or windows-1252.`);
  }
  const marked = await markedEncoding(path);
  const encoding = marked ?? asked ?? 'utf-8';
  // U+FFFD may have been in a name all along, which only a strict decoder can tell.
  if (/^utf-?(8|16[lb]e)$/i.test(encoding) && (await isWellFormed(path, encoding))) return encoding;
  const line = await firstUndecodedLine(path, encoding);
  if (line === undefined) return encoding;
  if (!marked && asked === undefined && (await isKorean(path))) return 'cp949';
  throw new Unreadable(
    `Line ${line} is not ${encoding.toUpperCase()} text. Save the file as UTF-8, or name its ` +
      'encoding, as in --encoding cp949 or --encoding windows-1252.',
  );
}

async function markedEncoding(path: string): Promise<string | undefined> {
  for await (const bytes of bytesOf(path)) {
    const start = bytes.toString('hex', 0, 8);
    const remedy = NOT_TEXT.find(([magic]) => start.startsWith(magic))?.[1];
    if (remedy) throw new Unreadable(`The file is ${remedy}.`);
    if (/^(fffe0000|0000feff)/.test(start)) return 'utf-32';
    const encoding = encodingOf(bytes);
    return encoding !== 'utf-8' || start.startsWith('efbbbf') ? encoding : undefined;
  }
  return undefined;
}

async function isWellFormed(path: string, encoding: string): Promise<boolean> {
  const decoder = new TextDecoder(encoding.replace(/^utf-?/i, 'utf-'), { fatal: true });
  try {
    for await (const bytes of bytesOf(path)) decoder.decode(bytes, { stream: true });
    decoder.decode();
    return true;
  } catch (error) {
    if ((error as { code?: string }).code === 'ERR_ENCODING_INVALID_ENCODED_DATA') return false;
    throw error;
  }
}

async function firstUndecodedLine(path: string, encoding: string): Promise<number | undefined> {
  let line = 1;
  for await (const text of textOf(path, encoding)) {
    const at = text.indexOf('\ufffd');
    line += (at < 0 ? text : text.slice(0, at)).split('\n').length - 1;
    if (at >= 0) return line;
  }
  return undefined;
}

/** Other code pages can be valid CP949 by chance, but are not then mostly everyday Hangul. */
async function isKorean(path: string): Promise<boolean> {
  let [hangul, all] = [0, 0];
  for await (const bytes of bytesOf(path)) {
    for (const [pair] of bytes.toString('latin1').matchAll(/[\x80-\xff].?/gs)) {
      all++;
      if (/^[\xb0-\xc8][\xa1-\xfe]$/.test(pair)) hangul++;
    }
  }
  return hangul >= 2 && hangul >= all * 0.8 && !(await firstUndecodedLine(path, 'cp949'));
}
