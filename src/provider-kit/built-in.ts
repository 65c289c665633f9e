import type { CanActivate, Type } from '@nestjs/common';
import type { z } from 'zod';
import type { Input } from '../requests/input.js';
import type { FullProvider } from './full-provider.js';
import type { ProviderDefinition } from './login-provider.js';
import type { ProviderContext } from './provider-context.js';
import type { CredentialStrategy } from './strategies.js';

/** Looks at settings before they are checked, so that one boot names every mistake. */
export interface SettingRules {
  readonly verifyOnly: boolean;
  readonly isProduction: boolean;
  /** No other provider is on. */
  readonly isOnlyChoice: boolean;
  at(key: string): unknown;
  has(key: string): boolean;
  demand(key: string, when: boolean, remedy: string): void;
  exclude(a: string, b: string): void;
  refuse(key: string, problem: string): void;
}

/** How a provider is set up. */
export interface ProviderSettings<Settings> {
  /** Each variable, and the option that it sets. */
  variables: Record<string, string>;
  /** For an added provider, the options given in code. They are laid over the variables. */
  given?: object;
  /** For a provider that every app has, the options of which any turns it on. */
  turnedOnBy?: string[];
  /** Checks each setting alone. */
  schema: z.ZodType<Settings>;
  /** Checks what depends on several. */
  relate?(rules: SettingRules): void;
  /** The first client id. */
  appId?(settings: Settings): string | undefined;
}

/** A controller, and the groups by which `routes.only` and `routes.disable` name it. */
export type RouteEntry = [controller: Type<object>, ...groups: string[]];

/** A provider as the module knows it before any setting is read. */
export interface BuiltIn<Settings = unknown> {
  readonly name: string;
  readonly settings?: ProviderSettings<Settings>;
  start(context: ProviderContext, settings: Settings): FullProvider;

  /** The login's body, where it is not the usual one, and the deletion's, for the OpenAPI document. */
  readonly credential?: Input;
  readonly deletionCredential?: Input;
  /** The fields of that login's body of which one is required. */
  readonly proofFields?: readonly string[];
  /** How the provider calls back in the redirect flow. Default GET. */
  readonly callback?: 'GET' | 'POST';
  /** Its routes beyond login, linking and the redirect flow. */
  readonly routes?: readonly RouteEntry[];
  /** It says so when a person disconnects the app. */
  readonly tellsOfUnlinks?: boolean;
  /** Routes that `accountEvents` turns on. */
  readonly eventRoutes?: readonly RouteEntry[];
  readonly strategy?: Type<CredentialStrategy>;
  readonly guard?: Type<CanActivate>;
  /** Further classes that apps may inject, also with `verifyOnly`. */
  readonly exports?: readonly Type[];
}

/** A provider with its checked settings. */
export interface Configured {
  definition: BuiltIn;
  settings: unknown;
}

const ours = new WeakSet<object>();

/** One of this package's providers, as an entry of the `providers` option. */
export function offered<Settings>(definition: BuiltIn<Settings>): ProviderDefinition {
  ours.add(definition);
  return definition as unknown as ProviderDefinition;
}

/** An app's own provider is taken at its public interface, whatever other fields it has. */
export function adopted(definition: ProviderDefinition): BuiltIn {
  if (ours.has(definition)) return definition;
  return {
    name: definition.name,
    start(context) {
      const own = definition.start(context);
      return { prove: (body) => own.prove(body), redirect: own.redirect, grants: own.grants };
    },
  };
}
