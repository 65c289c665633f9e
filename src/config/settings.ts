import { ConfigurationError } from '../core/configuration-error.js';
import type { Settings } from '../core/settings.js';
import { isAbsent, isRecord } from '../core/values.js';
import type { BuiltIn, Configured } from '../provider-kit/built-in.js';
import { STANDING_PROVIDERS } from '../providers/index.js';
import type { AuthStore } from '../storage/auth-store.js';
import { describe } from './describe.js';
import type { Environment } from './env-file.js';
import { layoutFrom, layoutSchema } from './layout.js';
import { configureAdded, configureStanding, wholeSections } from './provider-settings.js';
import { relateShared, Rules } from './relations.js';
import { unpublishedNotes } from './route-groups.js';
import { settingsSchema } from './schema.js';
import {
  label,
  LAYOUT_VARIABLES,
  lookalikes,
  optionsFrom,
  SIGNING_VARIABLES,
  variable,
  VARIABLES,
} from './variables.js';

/** The shared settings, with those that only the wiring sees. */
export interface AllSettings extends Settings {
  store?: AuthStore;
  providers: Configured[];
  /** What was set and has no effect, for the log. */
  notes: string[];
}

type Options = Record<string, unknown>;
const SECTIONS = [
  ...STANDING_PROVIDERS.map(({ name }) => name),
  'database',
  'routes',
  'deletionPage',
];
const WITH_SIGNING = { ...VARIABLES, ...SIGNING_VARIABLES };

/** Checks the options, laid over the environment unless they include `apple`. */
export function loadSettings(given: object, readEnvironment: () => Environment): AllSettings {
  const own = withoutAbsent(given);
  const environment = own.apple === undefined ? readEnvironment() : undefined;
  const mode = { verifyOnly: own.verifyOnly === true, isProduction: isProduction(environment) };
  const notes = environment ? unreadVariables(environment, own) : [];
  const variables =
    environment && optionsFrom(environment, own.jwks === true ? WITH_SIGNING : VARIABLES);
  // With verifyOnly, the host may use DATABASE_URL and its like for things of its own.
  const options = variables
    ? overlay(mode.verifyOnly ? wholeSections(variables, mode, notes) : variables, own)
    : own;

  const parsed = settingsSchema.safeParse(options);
  const added = layoutSchema.shape.providers.safeParse(own.providers).data ?? [];
  const standing = configureStanding(
    options,
    mode,
    Array.isArray(own.providers) && own.providers.length > 0,
  );
  const providers = [
    ...standing,
    ...added.map((one) => configureAdded(one, () => environment ?? readEnvironment(), mode)),
  ];
  const rules = new Rules(options, label, mode);
  const names = [...STANDING_PROVIDERS, ...added].map(({ name }) => name);
  relateShared(rules, [...STANDING_PROVIDERS, ...added]);
  notes.push(...unpublishedNotes(rules, names));
  const problems = [
    ...providers.flatMap((one) => one.problems),
    ...describe(parsed.error),
    ...rules.problems,
  ];
  if (!parsed.success || problems.length > 0) {
    const isAnyMissing = problems.some((problem) => problem.includes(' is missing.'));
    throw new ConfigurationError([
      ...new Set(problems),
      ...notes,
      ...hints(environment, added, isAnyMissing),
    ]);
  }

  const sections = Object.fromEntries(standing.map((one) => [one.definition.name, one.settings]));
  const appIds = providers.map(({ definition, settings }) =>
    definition.settings?.appId?.(settings),
  );
  const appId = appIds.find(Boolean) ?? added[0]?.name ?? '';
  return { ...parsed.data, ...(sections as object), ...mode, appId, providers, notes };
}

/** The settings of the standalone server and the commands, which come from variables alone. */
export function settingsFrom(environment: Environment, verifyOnly = false): AllSettings {
  const layout = layoutFrom(environment);
  return loadSettings(
    verifyOnly ? { verifyOnly, providers: layout.providers } : layout,
    () => environment,
  );
}

export function loadDatabaseSettings(environment: Environment): Settings['database'] {
  const parsed = settingsSchema.safeParse({ database: optionsFrom(environment).database });
  if (parsed.success) return parsed.data.database;
  throw new ConfigurationError(describe(parsed.error));
}

function isProduction(environment: Environment | undefined): boolean {
  return [process.env.NODE_ENV, environment && variable(environment, 'NODE_ENV')].includes(
    'production',
  );
}

export function withoutAbsent(options: object): Options {
  return Object.fromEntries(
    Object.entries(options as Options)
      .filter(([, value]) => !isAbsent(value))
      .map(([key, value]) => [
        key,
        SECTIONS.includes(key) && isRecord(value) ? withoutAbsent(value) : value,
      ]),
  );
}

function overlay(environment: Options, own: Options): Options {
  const merged = { ...environment, ...own };
  for (const name of SECTIONS) {
    const [below, above] = [environment[name], own[name]];
    if (isRecord(below) && isRecord(above)) merged[name] = { ...below, ...above };
  }
  if (own.store !== undefined) merged.database = own.database;
  else if (isRecord(own.database) && own.database.pool !== undefined) {
    merged.database = { ...(merged.database as Options), url: own.database.url };
  }
  return merged;
}

function unreadVariables(environment: Environment, own: Options): string[] {
  if (own.verifyOnly === true) return [];
  return Object.entries(LAYOUT_VARIABLES).flatMap(([name, key]) => {
    const option = name in SIGNING_VARIABLES ? 'jwks' : key.replace(/\..*/, '');
    const isUnread = own[option] === undefined && !isAbsent(environment.get(name));
    return isUnread
      ? `${name} has no effect here, as it adds routes. Pass ${option} to forRoot.`
      : [];
  });
}

function hints(
  environment: Environment | undefined,
  added: BuiltIn[],
  isAnyMissing: boolean,
): string[] {
  if (!environment)
    return isAnyMissing ? ['The options include apple, so no variable is read.'] : [];
  const unknown = lookalikes(environment, added);
  return [
    unknown.length > 0 && `Set, but not settings of this module: ${unknown.join(', ')}. Misspelt?`,
    isAnyMissing && environment.note,
  ].filter((note) => typeof note === 'string');
}
