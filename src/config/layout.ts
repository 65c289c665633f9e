import { z } from 'zod';
import {
  duration,
  flag,
  listOf,
  matching,
  oneOf,
  section,
  splitList,
} from '../provider-kit/setting-fields.js';
import { NAME_OF_A_WAY_IN } from '../core/profile.js';
import { isRecord } from '../core/values.js';
import { deletionPageSchema } from '../deletion-page/page-settings.js';
import { adopted, type BuiltIn } from '../provider-kit/built-in.js';
import type { ProviderDefinition } from '../provider-kit/login-provider.js';
import { providerNamed, STANDING_PROVIDERS } from '../providers/index.js';
import type { Environment } from './env-file.js';
import type { AppleAuthLayout } from './options.js';
import { ROUTE_GROUPS } from './route-groups.js';
import { LAYOUT_VARIABLES, optionsFrom } from './variables.js';

const TAKEN_NAMES = [...STANDING_PROVIDERS.map(({ name }) => name), ...ROUTE_GROUPS, 'guest'];

const definition = z
  .custom<ProviderDefinition>(
    (value) => isRecord(value) && typeof value.start === 'function',
    'must hold providers with a name and a start method. Call a factory such as oidc(…)',
  )
  .refine(
    ({ name }) => typeof name === 'string' && NAME_OF_A_WAY_IN.test(name),
    'must have names of up to 16 lower-case letters, digits, - and _, starting with a letter',
  )
  .refine(({ name }) => !TAKEN_NAMES.includes(name), `cannot be named ${TAKEN_NAMES.join(', ')}`);

const groups = z.array(z.string('must hold names'), { error: 'must be a list' });

const routes = section({
  prefix: matching(/^[\w/-]*$/, 'must be a path, such as auth or api/login')
    .transform((path) => path.split('/').filter(Boolean).join('/'))
    .default('auth'),
  only: groups.optional(),
  disable: groups.default([]),
  decorators: z
    .array(
      z.custom<MethodDecorator>((item) => typeof item === 'function', 'must hold decorators'),
      { error: 'must be a list' },
    )
    .default([]),
  errors: oneOf(['own', 'host']).default('own'),
}).prefault({});

const WITH_EVENTS = STANDING_PROVIDERS.filter((one) => one.eventRoutes).map(({ name }) => name);

/** What decides the module's routes and providers, and so is read before any factory runs. */
export const layoutSchema = z.object({
  verifyOnly: z.boolean({ error: 'must be true or false' }).default(false),
  routes,
  providers: z
    .array(definition, { error: 'must be a list' })
    .refine(
      (all) => new Set(all.map(({ name }) => name)).size === all.length,
      'must differ in name',
    )
    .transform((all): BuiltIn[] => all.map(adopted))
    .default([]),
  accountEvents: listOf(oneOf(WITH_EVENTS)),
  guests: flag.default(false),
  recentLogin: duration.optional(),
  jwks: flag.default(false),
  deletionPage: deletionPageSchema.optional(),
});

/** For the standalone server and the commands, which have no code to say it in. */
export function layoutFrom(environment: Environment): AppleAuthLayout {
  const { providers, signingKey, otherSigningKeys, ...rest } = optionsFrom(
    environment,
    LAYOUT_VARIABLES,
  );
  const names = splitList(typeof providers === 'string' ? providers.toLowerCase() : '');
  return {
    ...rest,
    jwks: (signingKey ?? otherSigningKeys) !== undefined,
    // The standing providers are turned on by their own settings.
    providers: [...new Set(names)]
      .filter((name) => !STANDING_PROVIDERS.some((one) => one.name === name))
      .map(providerNamed),
  };
}
