import { z } from 'zod';
import { AuthError } from '../core/auth-error.js';
import { BodyIndex, fold, type Found, nested } from './body-index.js';
import { nameText } from '../core/profile.js';
import { isRecord } from '../core/values.js';
import { logger } from '../core/report.js';
import { UnreadableBody } from './request-body.js';
import { unnamedIdToken } from './unnamed-token.js';

export const TOKEN_LIMIT = 16 * 1024;

/** A required text field. */
export const text = (limit: number = TOKEN_LIMIT): z.ZodString =>
  z
    .string({ error: (issue) => (issue.input === undefined ? 'is required' : 'must be a string') })
    .max(limit, { error: `is longer than ${limit} characters` });

export function invalidRequest(message: string): AuthError {
  return new AuthError('invalid_request', { message });
}

const ID_TOKEN = /^id(entity)?Token$/;
const spare = new WeakSet<object>();

/** A field that a request can do without. One that cannot be used is logged, and fails nothing. */
export function spareText(limit?: number): z.ZodOptional<z.ZodString> {
  const schema = text(limit).optional();
  spare.add(schema);
  return schema;
}

interface Collected {
  values: Record<string, unknown>;
  problems: string[];
  /** The problems of fields that the request can do without. */
  unusable: string[];
}

/**
 * Reads a body or query by one rule: letter case, separators and wrappers do not matter. A field is
 * taken under the first of its names that is filled, and everything else is ignored. The credential
 * comes first in the shape. Only a body that would be refused for want of one is searched for an ID
 * token under any other name. The schema also feeds the OpenAPI document.
 */
export class Input<Shape extends z.ZodRawShape = z.ZodRawShape> {
  readonly schema: z.ZodObject<Shape>;
  private readonly fields: [field: string, names: string[], schema: z.ZodType][];
  private readonly borrowed: string[];
  private readonly required: string[];

  /**
   * A field's own name comes first, unless its other names give it another place. A `borrowed` name
   * means something else by itself, and counts only beside the credential.
   */
  constructor(
    shape: Shape,
    otherNames: { [Field in keyof Shape]?: string[] } = {},
    borrowed: string[] = [],
  ) {
    this.borrowed = borrowed.map(fold);
    this.schema = z.object(shape);
    this.fields = Object.entries(shape).map(([field, schema]) => {
      const others = otherNames[field] ?? [];
      const names = others.includes(field) ? others : [field, ...others];
      return [field, names.map(fold), schema as z.ZodType];
    });
    this.required = this.fields.flatMap(([field, , schema]) =>
      schema.safeParse(undefined).success ? [] : [field],
    );
  }

  /** With `anyOf`, one of those fields is required. */
  read(source: unknown, anyOf?: (keyof Shape & string)[]): z.output<z.ZodObject<Shape>> {
    if (source instanceof UnreadableBody) throw invalidRequest(source.problem);
    const index = new BodyIndex(source);
    let { values, problems, unusable } = this.collect(index);
    const isLacking = (fields?: string[]): boolean =>
      fields?.every((field) => values[field] === undefined) ?? false;
    const needed = anyOf ?? this.required;
    const tokenField = isLacking(needed) && needed.find((field) => ID_TOKEN.test(field));
    const token = tokenField && unnamedIdToken(index);
    if (token) ({ values, problems, unusable } = this.collect(index, [tokenField, token]));
    if (anyOf && isLacking(anyOf)) {
      const [first, ...others] = anyOf;
      const choice = others.length > 0 ? `, unless ${others.join(' or ')} is sent` : '';
      problems.push(`${first ?? ''} is required${choice}.`, ...unusable);
    }
    if (problems.length > 0) throw invalidRequest(problems.join(' '));
    if (unusable.length > 0) logger.warn(`A request's field was not used: ${unusable.join(' ')}`);
    return values as z.output<z.ZodObject<Shape>>;
  }

  private collect(index: BodyIndex, given?: [field: string, found: Found]): Collected {
    const values: Record<string, unknown> = {};
    const problems: string[] = [];
    const unusable: string[] = [];
    let credentialPath: string | undefined;
    for (const [field, names, schema] of this.fields) {
      const isAlone = credentialPath === undefined;
      const counting = isAlone ? names.filter((name) => !this.borrowed.includes(name)) : names;
      const found =
        field === given?.[0] ? given[1] : choose(index, counting, credentialPath, given?.[1]);
      if (!found && spare.has(schema)) continue;
      const { data, error } = schema.safeParse(found?.value);
      const problem = error && `${field} ${error.issues[0]?.message ?? 'is not valid'}.`;
      if (problem) (spare.has(schema) ? unusable : problems).push(problem);
      else if (found) {
        values[field] = data;
        credentialPath ??= found.path;
      }
    }
    return { values, problems, unusable };
  }
}

/** The first value that is text. Failing that, the first that is wrong, so that it is reported. */
function choose(
  index: BodyIndex,
  names: string[],
  path: string | undefined,
  taken?: Found,
): Found | undefined {
  let wrong: Found | undefined;
  for (const name of names) {
    for (const found of index.find(name, path)) {
      const isWrapper = /(name|credential)$/.test(name) && nested(found.value) !== undefined;
      if (isWrapper || (taken && (found.value === taken.value || isRecord(found.value)))) continue;
      if (typeof found.value !== 'string') wrong ??= found;
      // A placeholder must not hide the real name in another field.
      else if (!name.endsWith('name') || nameText(found.value) !== null) return found;
    }
  }
  return wrong;
}
