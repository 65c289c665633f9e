import { RequestMethod, type Type, VERSION_NEUTRAL, VersioningType } from '@nestjs/common';
import {
  METHOD_METADATA,
  MODULE_PATH,
  PATH_METADATA,
  VERSION_METADATA,
} from '@nestjs/common/constants.js';
import { type ApplicationConfig, MetadataScanner, type ModulesContainer } from '@nestjs/core';
import { RoutePathFactory } from '@nestjs/core/router/route-path-factory.js';

type Metadata = Parameters<RoutePathFactory['create']>[0];

export interface Route {
  controller: Type;
  handler: object;
  /** `AuthController.refresh`. */
  label: string;
  method: string;
  /** With the global prefix, the module's path and a URI version. */
  path: string;
  pattern: RegExp;
  /** Those that a header or media type selects. Undefined for any. */
  versions: unknown[] | undefined;
}

/** Every route of the app's controllers, in the order in which NestJS is about to register them. */
export function routeTable(modules: ModulesContainer, config: ApplicationConfig): Route[] {
  return [...modules.values()].flatMap(({ metatype, controllers }) => {
    const modulePath = (Reflect.getMetadata(MODULE_PATH + modules.applicationId, metatype) ??
      Reflect.getMetadata(MODULE_PATH, metatype)) as string | undefined;
    return [...controllers.values()].flatMap((wrapper) =>
      wrapper.metatype ? routesOf(wrapper.metatype as Type, modulePath, config) : [],
    );
  });
}

function routesOf(
  controller: Type,
  modulePath: string | undefined,
  config: ApplicationConfig,
): Route[] {
  const factory = new RoutePathFactory(config);
  const versioningOptions = config.getVersioning();
  const prototype = controller.prototype as Record<string, object>;
  return new MetadataScanner().getAllMethodNames(prototype).flatMap((name) => {
    const handler = prototype[name] ?? {};
    const method = Reflect.getMetadata(METHOD_METADATA, handler) as RequestMethod;
    const methodVersion =
      versioningOptions &&
      ((Reflect.getMetadata(VERSION_METADATA, handler) ??
        Reflect.getMetadata(VERSION_METADATA, controller) ??
        versioningOptions.defaultVersion) as Metadata['methodVersion']);
    const versions = [methodVersion ?? VERSION_NEUTRAL].flat();
    const isAny =
      versioningOptions?.type === VersioningType.URI || versions.includes(VERSION_NEUTRAL);
    const globalPrefix = config.getGlobalPrefix();
    const shared: Metadata = { modulePath, globalPrefix, methodVersion, versioningOptions };
    return pathsOn(controller)
      .flatMap((ctrlPath) => pathsOn(handler).map((methodPath) => ({ ctrlPath, methodPath })))
      .flatMap((paths) => factory.create({ ...shared, ...paths }, method))
      .map((path) => ({
        controller,
        handler,
        label: `${controller.name}.${name}`,
        method: RequestMethod[method],
        path,
        pattern: patternOf(path),
        versions: isAny ? undefined : versions,
      }));
  });
}

function pathsOn(target: object): string[] {
  const paths = [Reflect.getMetadata(PATH_METADATA, target) as unknown].flat();
  return paths.filter((path) => typeof path === 'string');
}

/** The syntax that both routers share. A parameter with an expression of its own matches nothing. */
function patternOf(path: string): RegExp {
  const source = path.replace(/\(\.\*\)|\*\w*|:\w+[(?]?|[^\w/-]/g, (token) => {
    if (token.includes('*')) return '.*';
    if (/^:\w/.test(token)) return token.endsWith('(') ? '(?!)' : '[^/]+';
    return token === '{' ? '(?:' : token === '}' ? ')?' : `\\${token}`;
  });
  try {
    return new RegExp(`^${source}/?$`, 'i');
  } catch {
    // The router will say what is wrong with that path.
    return /(?!)/;
  }
}
