import { SetMetadata } from '@nestjs/common';
import { z } from 'zod';
import { type AuthErrorCode, ERRORS } from '../../core/error-codes.js';
import type { EndpointSpec } from './endpoint.js';

type Schema = z.core.JSONSchema.JSONSchema;

/**
 * Writes the metadata that `@nestjs/swagger` reads. Its decorators would do the same, but then
 * every host would have to install it.
 */
export function openApi(spec: EndpointSpec): MethodDecorator[] {
  if (spec.page) return [SetMetadata('swagger/apiExcludeEndpoint', { disable: true })];
  return [
    SetMetadata('swagger/apiUseTags', ['auth']),
    SetMetadata('swagger/apiOperation', { summary: spec.summary, ...requestBody(spec) }),
    SetMetadata('swagger/apiParameters', parameters(spec)),
    SetMetadata('swagger/apiResponse', responses(spec)),
    ...(spec.bearer ? [SetMetadata('swagger/apiSecurity', [{ bearer: [] }])] : []),
  ];
}

function schemaOf(type: z.ZodType): Schema {
  return z.toJSONSchema(type, { target: 'openapi-3.0', io: 'input' });
}

function parameters({ query, pathParameter }: EndpointSpec): object[] {
  const { properties = {}, required = [] } = query ? schemaOf(query.schema) : {};
  return [
    ...Object.entries(properties).map(([name, schema]) => ({
      name,
      in: 'query',
      required: required.includes(name),
      schema,
    })),
    ...(pathParameter
      ? [{ name: pathParameter, in: 'path', required: true, schema: { type: 'string' } }]
      : []),
  ];
}

function requestBody({ body, textBody }: EndpointSpec): object {
  if (textBody) {
    return {
      requestBody: { required: true, content: { [textBody]: { schema: { type: 'string' } } } },
    };
  }
  if (!body) return {};
  const shapes = [body].flat().map((input) => schemaOf(input.schema));
  const schema = shapes.length === 1 ? shapes[0] : { anyOf: shapes };
  const content = {
    'application/json': { schema },
    'application/x-www-form-urlencoded': { schema },
  };
  return { requestBody: { required: shapes.some((shape) => shape.required?.length), content } };
}

function responses(spec: EndpointSpec): Record<number, object> {
  const codes = new Set<AuthErrorCode>([...(spec.errors ?? []), 'storage_unavailable']);
  if (spec.body ?? spec.query) codes.add('invalid_request');
  if (spec.bearer) codes.add('unauthenticated');
  if (spec.limited) codes.add('rate_limited');

  const answers: Record<number, object> = {
    [spec.status ?? 200]: {
      description: 'Done',
      ...(spec.answer && { schema: schemaOf(spec.answer) }),
    },
  };
  for (const status of new Set([...codes].map((code) => ERRORS[code][0]))) {
    const here = [...codes].filter((code) => ERRORS[code][0] === status);
    answers[status] = {
      description: here.map((code) => `\`${code}\`: ${ERRORS[code][1]}`).join('\n\n'),
      schema: schemaOf(
        z.object({ statusCode: z.literal(status), code: z.enum(here), message: z.string() }),
      ),
    };
  }
  return answers;
}
