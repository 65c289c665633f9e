// Errors end up in logs and crash reports, and what others wrote into them may quote a token.

const REDACTED = '[redacted]';
/** Every token is such a run, and few words are. */
const TOKEN_LIKE = /[\w.~+/=-]{32,}/g;
const SECRET_FIELD = /token|code|verifier/i;
/** A shorter value is no secret, and may be a word of the text. */
const SHORTEST_SECRET = 16;
const DEEPEST_CAUSE = 3;

/** `text` without the tokens and codes that stand anywhere in `sent`. */
export function withoutSecretsOf(sent: object, text: string): string {
  let rest = text;
  JSON.stringify(sent, (name, value: unknown) => {
    if (SECRET_FIELD.test(name) && typeof value === 'string' && value.length >= SHORTEST_SECRET) {
      rest = rest.split(value).join(REDACTED);
    }
    return value;
  });
  return rest;
}

/** The name, code and message of a foreign error. Its other fields may hold the whole request. */
export function harmlessCopy(error: unknown, depth = 1): Error {
  const { name, code, message = error, cause } = Object(error) as Record<string, unknown>;
  const clean = (text: string): string => text.replace(TOKEN_LIKE, REDACTED);
  const copy: Error & { code?: string | number; cause?: Error } = new Error(
    typeof message === 'string' ? clean(message) : '',
  );
  if (typeof name === 'string') copy.name = clean(name);
  if (typeof code === 'string') copy.code = /^[A-Z_]+$/.test(code) ? code : clean(code);
  if (typeof code === 'number') copy.code = code;
  if (cause !== undefined && depth < DEEPEST_CAUSE) copy.cause = harmlessCopy(cause, depth + 1);
  return copy;
}
