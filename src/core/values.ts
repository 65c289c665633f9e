export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Null and the empty string count as absent, in requests and in settings. */
export function isAbsent(value: unknown): value is null | undefined | '' {
  return value === undefined || value === null || value === '';
}

/** Providers send flags as booleans or as strings, and `"false"` is truthy. */
export function isTrue(value: unknown): boolean {
  return value === true || value === 'true';
}

export function textOf(value: unknown): string | undefined {
  return typeof value === 'string' && value !== '' ? value : undefined;
}

/** A copy for whatever outlives a request. V8 keeps all of a string alive for a slice of it. */
export function detached(text: string): string {
  return Buffer.from(text).toString();
}

/** JSON that is the same whatever the order of the keys. */
export function sortedJson(value: unknown): string {
  return JSON.stringify(value ?? null, (_key, part: unknown) =>
    isRecord(part)
      ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1)))
      : part,
  );
}

export function nestsDeeperThan(depth: number, value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return depth === 0 || Object.values(value).some((inner) => nestsDeeperThan(depth - 1, inner));
}

/** The JSON object in `text`, or undefined when it holds anything else. */
export function parseObject(
  text: string,
  parse: (text: string) => unknown = JSON.parse,
): Record<string, unknown> | undefined {
  try {
    const value = parse(text);
    return isRecord(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** A nested object, which forms and some of Apple's messages carry as a JSON string. */
export function objectOf(value: unknown): Record<string, unknown> | undefined {
  if (typeof value === 'string') return parseObject(value);
  return isRecord(value) ? value : undefined;
}

/** What stands at a path of keys, or undefined when the path breaks off. */
export function valueAt(value: unknown, ...path: string[]): unknown {
  return path.reduce((here, key) => (isRecord(here) ? here[key] : undefined), value);
}
