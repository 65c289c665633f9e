import {
  type CanActivate,
  Controller,
  SerializeOptions,
  SetMetadata,
  type Type,
  UseFilters,
  UseGuards,
} from '@nestjs/common';
import { GUARDS_METADATA, PATH_METADATA } from '@nestjs/common/constants.js';
import type { Layout } from '../../core/settings.js';
import { GUARDS_ITSELF } from '../../sessions/optional-session.guard.js';
import { AuthErrorFilter } from '../endpoint/auth-error.filter.js';
import { BodyGuard } from './body.guard.js';
import { CacheControlGuard } from './cache-control.guard.js';
import { markForFastify } from './fastify-bodies.js';
import { type Handler, reportingGuard, reportingHandler } from './host-errors.js';

/** The key in NestJS's authentication guide, which many hosts' global guards honour. */
const OPEN_TO_HOST_GUARDS = SetMetadata('isPublic', true);

const DO_NOT_CACHE = new Error("This answer is one user's, and must not be cached.");

/**
 * A global `CacheInterceptor` keeps answers by URL, and would give one user's to the next. It stores
 * nothing when asking for the lifetime fails. An empty `CacheKey` would not do: a subclass with its
 * own `trackBy`, or an older version, would ignore it or take it for one key that all users share.
 */
const NEVER_CACHED = SetMetadata('cache_module:cache_ttl', () => {
  throw DO_NOT_CACHE;
});

/** A global `ClassSerializerInterceptor` that lets out only marked fields would empty our answers. */
const SENT_WHOLE = SerializeOptions({
  strategy: 'exposeAll',
  excludeExtraneousValues: false,
  type: undefined,
});

/**
 * Makes a controller of `routes` at `prefix`. NestJS keeps paths and marks on classes and methods,
 * which all apps in a process share, so each app gets a subclass with handlers of its own.
 */
export function mount(routes: Type<object>, layout: Layout['routes']): Type {
  const isForHost = layout.errors === 'host';

  @Controller(layout.prefix)
  @UseFilters(...(isForHost ? [] : [AuthErrorFilter]))
  @UseGuards(CacheControlGuard, isForHost ? reportingGuard(BodyGuard) : BodyGuard)
  class Mounted extends routes {}
  Object.defineProperty(Mounted, 'name', { value: routes.name });

  for (const [name, { value }] of Object.entries(
    Object.getOwnPropertyDescriptors(routes.prototype),
  )) {
    const shared = value as Handler;
    if (name === 'constructor' || !Reflect.hasMetadata(PATH_METADATA, shared)) continue;
    const handler = copyOf(shared, isForHost);
    Object.defineProperty(handler, 'name', { value: name });
    const decorated = Reflect.decorate(
      // The last is applied first.
      [
        markForFastify,
        OPEN_TO_HOST_GUARDS,
        SetMetadata(GUARDS_ITSELF, true),
        NEVER_CACHED,
        ...layout.decorators,
        SENT_WHOLE,
      ],
      Mounted.prototype,
      name,
      { value: handler, writable: true, configurable: true },
    );
    Object.defineProperty(Mounted.prototype, name, decorated);
  }
  return Mounted;
}

function copyOf(shared: Handler, isForHost: boolean): Handler {
  const handler = isForHost
    ? reportingHandler(shared)
    : function (this: unknown, ...args: unknown[]): unknown {
        return shared.apply(this, args);
      };
  for (const key of Reflect.getOwnMetadataKeys(shared)) {
    Reflect.defineMetadata(key, Reflect.getMetadata(key, shared), handler);
  }
  if (isForHost) {
    const guards = (Reflect.getMetadata(GUARDS_METADATA, shared) ?? []) as Type<CanActivate>[];
    Reflect.defineMetadata(GUARDS_METADATA, guards.map(reportingGuard), handler);
  }
  return handler;
}
