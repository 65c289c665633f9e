import type { IncomingMessage } from 'node:http';
import { parse as parseForm } from 'node:querystring';
import type { HttpRequest } from '../core/exchange.js';
import { isRecord, parseObject } from '../core/values.js';

const BODY_LIMIT = 64 * 1024;
export const FORM = 'application/x-www-form-urlencoded';
export const MULTIPART = 'multipart/form-data';

/**
 * Stands for a body that holds no fields. Only a route that asks it for one is refused, and a route
 * whose body is a token takes the text.
 */
export class UnreadableBody {
  constructor(
    readonly problem: string,
    readonly text = '',
  ) {}
}

/** The content type without its parameters, or nothing. It is safe to repeat in a message. */
export function mediaType(header: string | undefined): string {
  return /^\s*([\w.+-]{1,64}\/[\w.+-]{1,64})/.exec(header ?? '')?.[1]?.toLowerCase() ?? '';
}

/** Makes `request.body` an object of fields, also where the host's parsers left text or nothing. */
export async function readBody(request: HttpRequest): Promise<void> {
  const { body } = request;
  if (typeof body === 'string' || Buffer.isBuffer(body)) {
    request.body = await fieldsOf(body, request.headers['content-type']);
  } else if (Array.isArray(body)) {
    if (body.length > 0) request.body = new UnreadableBody('The body must be a JSON object.');
  } else if (isRecord(body) && Object.keys(body).length > 0) {
    // The form parser has already split and unescaped it, so a name could come out altered.
    if (Object.keys(body).some((key) => /^\s*\{\s*"/.test(key))) {
      const problem = `The body is JSON, but was sent as ${FORM}. Send it as application/json.`;
      request.body = new UnreadableBody(problem);
    }
  } else {
    const stream = request.raw ?? (request as unknown as IncomingMessage);
    if (isWaiting(stream)) request.body = await fromStream(stream);
  }
}

function isWaiting({ readable, readableDidRead, method }: IncomingMessage): boolean {
  return readable && !readableDidRead && method !== 'GET' && method !== 'HEAD';
}

async function fromStream(stream: IncomingMessage): Promise<object | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of stream.iterator({ destroyOnReturn: false })) {
      const bytes = Buffer.from(chunk as Buffer);
      size += bytes.length;
      if (size > BODY_LIMIT) break;
      chunks.push(bytes);
    }
  } catch {
    return new UnreadableBody('The body was cut off.');
  }
  // The rest is discarded, so that the connection can carry the answer.
  stream.resume();
  if (size > BODY_LIMIT) return new UnreadableBody('The body is larger than 64 KB.');
  const { 'content-type': type, 'content-encoding': encoding = 'identity' } = stream.headers;
  if (size > 0 && /^(gzip|deflate|br|zstd)$/i.test(encoding)) {
    return new UnreadableBody(`The body is compressed with ${encoding}. Send it uncompressed.`);
  }
  return fieldsOf(Buffer.concat(chunks), type);
}

async function fieldsOf(body: Buffer | string, header = ''): Promise<object | undefined> {
  if (body.length === 0) return undefined;
  const type = mediaType(header);
  const text = (typeof body === 'string' ? body : decode(body, header)).trim();
  if (text === '') return undefined;
  const fields =
    type === MULTIPART
      ? await multipartFields(body, header)
      : (parseObject(text) ?? (/^[\w.%[\]-]+=/.test(text) ? parseForm(text) : undefined));
  const label = type ? `as ${type}` : 'without a content type';
  const problem = `The body, sent ${label}, cannot be read. Send a JSON object as application/json, or a form.`;
  return fields ?? new UnreadableBody(problem, text);
}

function decode(bytes: Buffer, header: string): string {
  try {
    return new TextDecoder(/;\s*charset="?([\w-]+)/i.exec(header)?.[1]).decode(bytes);
  } catch {
    // A charset that does not exist is a slip of the label.
    return bytes.toString();
  }
}

async function multipartFields(body: Buffer | string, header: string): Promise<object | undefined> {
  try {
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- It buffers, and ours is bounded.
    const parts = await new Response(body, { headers: { 'content-type': header } }).formData();
    const form = new URLSearchParams();
    for (const [name, part] of parts) {
      form.append(name, typeof part === 'string' ? part : await part.text());
    }
    return parseForm(form.toString());
  } catch {
    return undefined;
  }
}
