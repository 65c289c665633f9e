import { type DynamicModule, Module } from '@nestjs/common';
import { ConfigService } from '@nestjs/config';
import { type Environment, hostEnvironment, readEnvironment } from './config/env-file.js';
import { layoutSchema } from './config/layout.js';
import type { AppleAuthAsyncOptions, AppleAuthLayout, AppleAuthOptions } from './config/options.js';
import { loadSettings, withoutAbsent } from './config/settings.js';
import { ConfigurationError } from './core/configuration-error.js';
import { logger } from './core/report.js';
import { SETTINGS } from './core/settings.js';
import { isRecord } from './core/values.js';
import { DELETION_PAGE, DeletionPageController } from './deletion-page/deletion-page.controller.js';
import { HostFitModule } from './http/host/host-fit.module.js';
import { controllersFor } from './http/routes/routes.js';
import { LOGIN, LOGIN_EXPORTS, verifying, verifyingExports } from './module-providers.js';
import { wired } from './provider-kit/wired.js';
import { STANDING_PROVIDERS } from './providers/index.js';

const LAYOUT = [...Object.keys(layoutSchema.shape), 'imports'];

/** Sign in with Apple and the providers beside it. It is global: import it once, in the root module. */
@Module({})
export class AppleAuthModule {
  /** With no `apple` in the options, the settings are read through `@nestjs/config`. */
  static forRoot(options: AppleAuthOptions & AppleAuthLayout = {}): DynamicModule {
    return this.within(undefined, options);
  }

  /** Takes the options from a factory, which may inject the app's providers. */
  static forRootAsync(options: AppleAuthAsyncOptions): DynamicModule {
    return moduleFor(options, undefined);
  }

  /**
   * `forRoot`, with the variables that the standalone server has read.
   * @internal
   */
  static within(
    environment: Environment | undefined,
    options: AppleAuthOptions & AppleAuthLayout,
  ): DynamicModule {
    const [layout, rest] = split(options);
    if (options.signingKey ?? options.otherSigningKeys) layout.jwks ??= true;
    return moduleFor({ ...layout, useFactory: () => rest }, environment);
  }
}

function moduleFor(
  options: AppleAuthAsyncOptions,
  environment: Environment | undefined,
): DynamicModule {
  const { useFactory, inject = [], imports = [], ...beside } = options;
  const [asked, misplaced] = split(beside);
  const settings = {
    provide: SETTINGS,
    inject: [{ token: ConfigService, optional: true }, ...inject],
    useFactory: async (config: ConfigService | undefined, ...dependencies: unknown[]) => {
      const given = await useFactory(...(dependencies as never[]));
      checkPlacement(given, misplaced);
      const loaded = loadSettings(
        { ...given, ...asked },
        () => environment ?? (config ? hostEnvironment(config) : readEnvironment()),
      );
      for (const note of loaded.notes) logger.warn(note);
      return loaded;
    },
  };
  // A wrong layout is reported by `loadSettings`, with every other problem.
  const layout = layoutSchema.safeParse(withoutAbsent(asked)).data;
  const providers = [...STANDING_PROVIDERS, ...(layout?.providers ?? [])].map(wired);
  const isWhole = layout?.verifyOnly === false;
  const controllers = isWhole ? controllersFor(providers, layout, DeletionPageController) : [];
  const page = isWhole && layout.deletionPage ? [DELETION_PAGE] : [];
  const fit = isWhole ? [HostFitModule.for({ controllers, errors: layout.routes.errors })] : [];
  return {
    module: AppleAuthModule,
    global: true,
    imports: [...imports, ...fit],
    controllers,
    providers: [settings, ...verifying(providers), ...(asked.verifyOnly ? [] : LOGIN), ...page],
    exports: [SETTINGS, ...verifyingExports(providers), ...(asked.verifyOnly ? [] : LOGIN_EXPORTS)],
  };
}

function split(options: object): [layout: AppleAuthLayout, rest: object] {
  const part = (isLayout: boolean): object =>
    Object.fromEntries(
      Object.entries(options).filter(([name]) => LAYOUT.includes(name) === isLayout),
    );
  return [part(true), part(false)];
}

function checkPlacement(given: unknown, misplaced: object): void {
  if (!isRecord(given)) throw new ConfigurationError(['useFactory must return the options.']);
  const problems = [
    ...Object.keys(misplaced).map(
      (name) => `${name} is not an argument of forRootAsync. Options come from useFactory.`,
    ),
    ...LAYOUT.filter((name) => name in given).map(
      (name) => `${name} cannot come from useFactory. Put it beside useFactory.`,
    ),
  ];
  if (problems.length > 0) throw new ConfigurationError(problems);
}
