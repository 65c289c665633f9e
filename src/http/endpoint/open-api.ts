import { SetMetadata } from '@nestjs/common';
import { z } from 'zod';
import { type AuthErrorCode, ERRORS } from '../../core/error-codes.js';
import { Input } from '../../requests/input.js';
import type { EndpointSpec } from './endpoint.js';

type Schema = z.core.JSONSchema.JSONSchema;

const SPEC = 'nestjs-apple-auth:endpoint';
const OPERATION = 'swagger/apiOperation';
const RESPONSES = 'swagger/apiResponse';
const TOKEN_FIELDS = ['accessToken', 'tokenType', 'refreshToken'];
const STRING = { type: 'string' } as const;

const converted = new WeakMap<z.ZodType, Schema>();
const choices = new WeakMap<Input, readonly string[]>();

/** Describes a body in which no field is required, but one of these is. */
export function needingOneOf(input: Input, fields: readonly string[]): Input {
  const described = new Input(input.schema.shape);
  choices.set(described, fields);
  return described;
}

/**
 * Writes the metadata that `@nestjs/swagger` reads. Its decorators would do the same, but then
 * every host would have to install it.
 */
export function openApi(spec: EndpointSpec): MethodDecorator[] {
  if (spec.page) return [SetMetadata('swagger/apiExcludeEndpoint', { disable: true })];
  const security = [...(spec.bearer ? [] : [{}]), { bearer: [] }];
  return [
    SetMetadata(SPEC, spec),
    SetMetadata('swagger/apiUseTags', ['auth']),
    SetMetadata(OPERATION, { summary: spec.summary, ...requestBody(spec, false) }),
    SetMetadata('swagger/apiParameters', parameters(spec)),
    SetMetadata(RESPONSES, responses(spec, false)),
    ...((spec.bearer ?? spec.optionalBearer) ? [SetMetadata('swagger/apiSecurity', security)] : []),
  ];
}

/**
 * For an app with `cookies`, which is known only once its factory has run. Other apps' generated
 * clients can count on the tokens in an answer.
 */
export function describeCookies(handler: object): void {
  const spec = Reflect.getMetadata(SPEC, handler) as EndpointSpec | undefined;
  if (!spec) return;
  const amend = (key: string, changes: object): void =>
    Reflect.defineMetadata(key, { ...Reflect.getMetadata(key, handler), ...changes }, handler);
  amend(OPERATION, requestBody(spec, true));
  amend(RESPONSES, responses(spec, true));
}

/** Many routes share a type, and every start of every app pays for a conversion. */
function schemaOf(type: z.ZodType): Schema {
  const schema =
    converted.get(type) ?? z.toJSONSchema(type, { target: 'openapi-3.0', io: 'input' });
  converted.set(type, schema);
  return schema;
}

function errorSchema(status: number, codes: AuthErrorCode[]): Schema {
  const properties = {
    statusCode: { type: 'number', enum: [status] },
    code: { ...STRING, enum: codes },
    message: STRING,
  } satisfies Schema['properties'];
  return { type: 'object', properties, required: Object.keys(properties) };
}

function without(fields: string[], schema: Schema): Schema {
  const required = schema.required?.filter((name) => !fields.includes(name));
  return { ...schema, required: required?.length ? required : undefined };
}

function parameters({ query, pathParameter, takesKey, repeatable }: EndpointSpec): object[] {
  const { properties = {}, required = [] } = query ? schemaOf(query.schema) : {};
  const key = {
    name: 'Idempotency-Key',
    in: 'header',
    required: false,
    description: 'Random text of 16 characters or more. A repeat with it gets the first answer.',
    schema: STRING,
  };
  return [
    ...Object.entries(properties).map(([name, schema]) => ({
      name,
      in: 'query',
      required: required.includes(name),
      schema,
    })),
    ...(pathParameter ? [{ name: pathParameter, in: 'path', required: true, schema: STRING }] : []),
    ...((takesKey ?? repeatable) ? [key] : []),
  ];
}

function requestBody({ body = [], textBody, cookies }: EndpointSpec, hasCookies: boolean): object {
  if (textBody) {
    return { requestBody: { required: true, content: { [textBody]: { schema: STRING } } } };
  }
  let shapes = [body].flat().map((input): Schema => {
    const anyOf = choices.get(input)?.map((field) => ({ required: [field] }));
    return { ...schemaOf(input.schema), anyOf };
  });
  if (hasCookies && cookies === 'read') {
    shapes = shapes.map((shape) => without(['refreshToken'], shape));
  } else if (hasCookies && cookies === 'offered') {
    const session = { ...STRING, description: '`cookie` asks for the tokens as cookies.' };
    const [shape = { type: 'object' }] = shapes;
    shapes = [{ ...shape, properties: { ...shape.properties, session } }];
  }
  if (shapes.length === 0) return {};
  const schema = shapes.length === 1 ? shapes[0] : { anyOf: shapes };
  const content = {
    'application/json': { schema },
    'application/x-www-form-urlencoded': { schema },
  };
  const required = shapes.every((shape) => shape.required ?? shape.anyOf);
  return { requestBody: { required, content } };
}

function errorsOf(spec: EndpointSpec, hasCookies: boolean): AuthErrorCode[] {
  const implied: [applies: unknown, code: AuthErrorCode][] = [
    [true, 'storage_unavailable'],
    [spec.body ?? spec.query ?? spec.textBody ?? spec.cookies, 'invalid_request'],
    [spec.bearer ?? spec.optionalBearer, 'unauthenticated'],
    [spec.limited, 'rate_limited'],
    [hasCookies && (spec.bearer ?? spec.cookies), 'origin_not_allowed'],
  ];
  const codes = implied.filter(([applies]) => applies).map(([, code]) => code);
  return [...new Set([...(spec.errors ?? []), ...codes])];
}

function responses(spec: EndpointSpec, hasCookies: boolean): Record<number, object> {
  const { status: usual = 200, answer, statusOf = (code) => ERRORS[code][0] } = spec;
  const leftOut = hasCookies && spec.cookies ? TOKEN_FIELDS : [];
  const answers: Record<number, object> = {
    [usual]: {
      description: 'Done',
      ...(answer && { schema: without(leftOut, schemaOf(answer)) }),
      ...(usual > 300 && { headers: { Location: { schema: STRING } } }),
    },
    ...spec.otherAnswers,
  };
  const codes = errorsOf(spec, hasCookies);
  for (const status of new Set(codes.map(statusOf))) {
    const here = codes.filter((code) => statusOf(code) === status);
    const canPass = status === 429 || status === 503;
    answers[status] = {
      description: here.map((code) => `\`${code}\`: ${ERRORS[code][1]}`).join('\n\n'),
      schema: errorSchema(status, here),
      ...(canPass && { headers: { 'Retry-After': { schema: { type: 'integer' } } } }),
    };
  }
  return answers;
}
