import { Get, Inject, Post, Req, type Type } from '@nestjs/common';
import type { HttpRequest } from '../../core/exchange.js';
import type { Provider } from '../../core/verified-identity.js';
import { AUTHORIZE, RedirectFlow } from '../../redirect/redirect-flow.js';
import { Input, text } from '../../requests/input.js';
import { Endpoint } from '../endpoint/endpoint.js';
import { redirectTo, type Reply } from '../endpoint/reply.js';
import { askForPerson, isRobot } from './robots.js';

/** For the OpenAPI document. Each provider reads its own fields. */
const PROVIDERS_ANSWER = new Input({
  state: text(),
  code: text().optional(),
  id_token: text().optional(),
  user: text().optional(),
  error: text().optional(),
});

export function authorizeController(provider: Provider): Type<object> {
  class RedirectController {
    constructor(@Inject(RedirectFlow) private readonly flow: RedirectFlow) {}

    @Get(`${provider}/authorize`)
    @Endpoint({
      summary: `Send the browser to ${provider}`,
      limited: true,
      query: AUTHORIZE,
      status: 302,
      verbatim: true,
      errors: [
        'return_url_not_allowed',
        'provider_not_enabled',
        'provider_unavailable',
        'keys_unavailable',
      ],
    })
    async authorize(@Req() request: HttpRequest): Promise<Reply> {
      return redirectTo(await this.flow.start(provider, request.query));
    }
  }
  return RedirectController;
}

export function callbackController(provider: Provider, callback: 'GET' | 'POST'): Type<object> {
  const [Callback, source] =
    callback === 'POST' ? ([Post, 'body'] as const) : ([Get, 'query'] as const);

  class RedirectController {
    constructor(@Inject(RedirectFlow) private readonly flow: RedirectFlow) {}

    @Callback(`${provider}/callback`)
    @Endpoint({
      summary: `Take the answer of ${provider}, and send the browser to returnTo`,
      limited: true,
      [source]: PROVIDERS_ANSWER,
      status: 303,
      verbatim: true,
      errors: ['state_invalid', 'return_url_not_allowed', 'provider_not_enabled'],
      otherAnswers: {
        403: { description: 'A page with a button, for a prefetch or a link preview' },
      },
    })
    async callback(@Req() request: HttpRequest): Promise<Reply> {
      if (isRobot(request, request[source])) return askForPerson(callback, request[source]);
      return redirectTo(await this.flow.finish(provider, request[source]));
    }
  }
  return RedirectController;
}
