import type { Type } from '@nestjs/common';
import type { Layout } from '../../core/settings.js';
import type { Provider } from '../../core/verified-identity.js';
import type { RouteEntry } from '../../provider-kit/built-in.js';
import type { Wired } from '../../provider-kit/wired.js';
import { confirmController } from './confirm.controller.js';
import { deletionController } from './deletion.controller.js';
import { ExchangeController } from './exchange.controller.js';
import { GuestController } from './guest.controller.js';
import { JwksController } from './jwks.controller.js';
import { linkController } from './link.controller.js';
import { loginController } from './login.controller.js';
import { MeController } from './me.controller.js';
import { needingOneOf } from '../endpoint/open-api.js';
import { mount } from '../host/mount.js';
import { NonceController } from './nonce.controller.js';
import { authorizeController, callbackController } from './redirect.controller.js';
import { SessionsController } from './sessions.controller.js';
import { TokensController } from './tokens.controller.js';

export function controllersFor(
  providers: readonly Wired[],
  layout: Layout,
  deletionPage: Type<object>,
): Type[] {
  const { routes: mounting, guests, jwks } = layout;
  const entries: RouteEntry[] = [
    ...providers.flatMap((one) => routesOf(one, layout)),
    [ExchangeController, 'redirect'],
    [NonceController, 'nonce'],
    [TokensController, 'tokens'],
    [SessionsController, 'sessions'],
    [MeController, 'me'],
    [deletionController(providers.flatMap((one) => one.deletionCredential ?? [])), 'deletion'],
  ];
  if (guests) entries.push([GuestController, 'guests']);
  if (jwks) entries.push([JwksController, 'jwks']);
  if (layout.deletionPage) entries.push([deletionPage, 'deletionPage']);
  const published = entries.filter(([, ...groups]) => isPublished(groups, mounting));
  const hasPage = published.some(([routes]) => routes === deletionPage);
  // The page's sign-ins come back by the callbacks, also where the redirect flow is not published.
  const callbacks = providers
    .filter(({ name }) =>
      hasPage ? !mounting.disable.includes(name) : isPublished(['redirect', name], mounting),
    )
    .map(({ name, callback = 'GET' }) =>
      named(name, callbackController(name as Provider, callback)),
    );
  return [...published.map(([routes]) => routes), ...callbacks].map((routes) =>
    mount(routes, mounting),
  );
}

function isPublished(groups: string[], { only, disable }: Layout['routes']): boolean {
  const isIn = (names: string[]): boolean => groups.some((group) => names.includes(group));
  return (only === undefined || isIn(only)) && !isIn(disable);
}

/** Each provider has paths of its own: `:provider` would also catch a host's routes. */
function routesOf(definition: Wired, { accountEvents, recentLogin }: Layout): RouteEntry[] {
  const { proofFields, guard, routes = [], eventRoutes = [] } = definition;
  const name = definition.name as Provider;
  const credential = proofFields
    ? needingOneOf(definition.credential, proofFields)
    : definition.credential;
  const entries: RouteEntry[] = [
    [named(name, loginController(name, guard, credential)), 'login'],
    [named(name, linkController(name, credential)), 'linking'],
    [named(name, authorizeController(name)), 'redirect'],
    ...routes,
    ...(accountEvents.includes(name) ? eventRoutes : []),
  ];
  if (recentLogin !== undefined)
    entries.push([named(name, confirmController(name, credential)), 'confirm']);
  return entries.map((entry) => [...entry, name]);
}

/** OpenAPI's operation ids come from class names, and must differ. */
function named(provider: string, routes: Type<object>): Type<object> {
  const value = provider.charAt(0).toUpperCase() + provider.slice(1) + routes.name;
  return Object.defineProperty(routes, 'name', { value });
}
