import { type DynamicModule, Inject, Module, type NestModule, type Type } from '@nestjs/common';
import {
  ApplicationConfig,
  HttpAdapterHost,
  MetadataScanner,
  ModulesContainer,
} from '@nestjs/core';
import type { HttpRequest, HttpResponse } from '../../core/exchange.js';
import { invalidRequest } from '../../requests/input.js';
import { type Layout, SETTINGS, type Settings } from '../../core/settings.js';
import { valueAt } from '../../core/values.js';
import { describeCookies } from '../endpoint/open-api.js';
import { type Fastify, fitFastifyBodies } from './fastify-bodies.js';
import { settleClashes } from './route-clashes.js';
import { type Route, routeTable } from './route-table.js';

const MOUNTED = Symbol('mounted');

interface Mounted {
  controllers: Type[];
  errors: Layout['routes']['errors'];
}

/** Fits our routes in among the host's. `configure` runs just before NestJS registers any. */
@Module({})
export class HostFitModule implements NestModule {
  constructor(
    @Inject(MOUNTED) private readonly mounted: Mounted,
    @Inject(HttpAdapterHost) private readonly host: HttpAdapterHost,
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
    @Inject(ApplicationConfig) private readonly config: ApplicationConfig,
    @Inject(SETTINGS) { cookies }: Settings,
  ) {
    // Here, because a host makes its OpenAPI document before `configure` runs.
    for (const controller of cookies ? mounted.controllers : []) {
      const handlers = controller.prototype as Record<string, object>;
      for (const name of new MetadataScanner().getAllMethodNames(handlers))
        describeCookies(handlers[name] ?? {});
    }
  }

  static for(mounted: Mounted): DynamicModule {
    return { module: HostFitModule, providers: [{ provide: MOUNTED, useValue: mounted }] };
  }

  configure(): void {
    const adapter = this.host.httpAdapter;
    const isFastify = adapter.getType() === 'fastify';
    // NestJS 11 has no such setting.
    const config: { getRouteResolutionStrategy?(): unknown } = this.config;
    const all = routeTable(this.modules, this.config);
    const ours = all.filter(({ controller }) => this.mounted.controllers.includes(controller));
    settleClashes(all, ours, {
      firstWins: !isFastify && config.getRouteResolutionStrategy?.() !== 'specificity',
      refusesTwins: isFastify,
    });
    if (isFastify) {
      fitFastifyBodies(adapter.getInstance<Fastify>(), (reply) => this.refuseJson(reply));
    } else if (adapter.getType() === 'express') {
      this.catchExpressJson(ours, all);
    }
  }

  /** It never lets the request go on: the host's middleware after the parser has been skipped. */
  private catchExpressJson(ours: Route[], all: Route[]): void {
    this.host.httpAdapter.use(
      (
        error: unknown,
        { method, path }: HttpRequest & { path: string },
        response: HttpResponse,
        next: (error: unknown) => void,
      ) => {
        const route =
          error instanceof SyntaxError &&
          valueAt(error, 'type') === 'entity.parse.failed' &&
          all.find((one) => [method, 'ALL'].includes(one.method) && one.pattern.test(path));
        if (route && ours.includes(route)) this.refuseJson(response);
        else next(error);
      },
    );
  }

  /** The parsers' own messages differ, and Express's quotes the body, which may hold a token. */
  private refuseJson(response: HttpResponse): void {
    const error = invalidRequest('The body, sent as application/json, is not a valid JSON object.');
    if (this.mounted.errors === 'host') throw error;
    response.status(error.getStatus()).send(error.getResponse());
  }
}
