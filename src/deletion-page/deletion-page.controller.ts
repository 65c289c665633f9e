import {
  type ArgumentsHost,
  Catch,
  type ExceptionFilter,
  type FactoryProvider,
  Get,
  Inject,
  Post,
  Req,
  UseFilters,
} from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { ConfigurationError } from '../core/configuration-error.js';
import type { HttpRequest, HttpResponse } from '../core/exchange.js';
import { report } from '../core/report.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import { Endpoint } from '../http/endpoint/endpoint.js';
import { prepare, type Reply } from '../http/endpoint/reply.js';
import { Providers } from '../provider-kit/providers.js';
import type { DeletionPage } from './deletion-page.js';
import { PAGE_PATH, signInProblem } from './sign-ins.js';

const PAGE = Symbol('DeletionPage');

/** Loads the rest of this folder, which an app without the page never does. */
export const DELETION_PAGE: FactoryProvider<DeletionPage> = {
  provide: PAGE,
  inject: [SETTINGS, Providers, ModuleRef],
  useFactory: async (settings: Settings, providers: Providers, module: ModuleRef) => {
    const problem = signInProblem(providers, settings);
    if (problem) throw new ConfigurationError([problem]);
    return module.create((await import('./deletion-page.js')).DeletionPage);
  },
};

/** A person reads every answer here, also that of the rate limit or of a hook that failed. */
@Catch()
class PageFilter implements ExceptionFilter {
  constructor(@Inject(PAGE) private readonly page: DeletionPage) {}

  catch(error: unknown, host: ArgumentsHost): void {
    const response = host.switchToHttp().getResponse<HttpResponse>();
    report(error, response);
    const reply = this.page.explain(host.switchToHttp().getRequest<HttpRequest>(), error);
    response.send(prepare(response, reply));
  }
}

export class DeletionPageController {
  constructor(@Inject(PAGE) private readonly page: DeletionPage) {}

  @Get(PAGE_PATH)
  @UseFilters(PageFilter)
  @Endpoint({ summary: 'The page at which a person deletes their account', page: true })
  show(@Req() request: HttpRequest): Promise<Reply> {
    return this.page.show(request);
  }

  @Post(PAGE_PATH)
  @UseFilters(PageFilter)
  @Endpoint({ summary: "Take that page's own forms", limited: true, page: true })
  submit(@Req() request: HttpRequest): Promise<Reply> {
    return this.page.submit(request);
  }
}
