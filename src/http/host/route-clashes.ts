import { PATH_METADATA } from '@nestjs/common/constants.js';
import { logger } from '../../core/report.js';
import type { Route } from './route-table.js';

/** Where `@RouteConstraints` keeps its value. Such a route can share its path. */
const FASTIFY_CONSTRAINTS = '__fastify_route_constraints__';
const REMEDY =
  'Move ours with routes.prefix, turn off its group with routes.disable, or rename yours.';

export interface Router {
  /** Otherwise the more exact of two paths wins. */
  firstWins: boolean;
  /** Fastify does not start with two routes at one path. */
  refusesTwins: boolean;
}

/** Warns of each route that ours and the host's would both answer. `all` is in the router's order. */
export function settleClashes(all: Route[], ours: Route[], router: Router): void {
  const hosts = all.filter((route) => !ours.includes(route));
  for (const theirs of hosts) {
    const dead: Route[] = [];
    const taken: Route[] = [];
    for (const own of ours.filter((route) => overlap(route, theirs))) {
      if (prevails(theirs, own, all, router)) dead.push(own);
      // A catch-all is meant to get only what is left.
      else if (!theirs.path.includes('*')) taken.push(own);
    }
    const clash = `Route clash: your ${theirs.label} (${named([theirs])})`;
    if (dead.length > 0) logger.warn(`${clash} answers in place of our ${named(dead)}. ${REMEDY}`);
    if (taken.length > 0) logger.warn(`${clash} is hidden by our ${named(taken)}. ${REMEDY}`);
  }
  if (router.refusesTwins) giveWay(ours, hosts);
}

function prevails(theirs: Route, own: Route, all: Route[], router: Router): boolean {
  const isFirst = all.indexOf(theirs) < all.indexOf(own);
  if (router.firstWins) return isFirst;
  return areTwins(own, theirs) ? isFirst || router.refusesTwins : own.pattern.test(theirs.path);
}

/** Takes away our handler where the host has its twin, so that the app starts. */
function giveWay(ours: Route[], hosts: Route[]): void {
  for (const { handler } of ours) {
    const isReplaced = ours
      .filter((own) => own.handler === handler)
      .every((own) => hosts.some((theirs) => overlap(own, theirs) && areTwins(own, theirs)));
    if (isReplaced) Reflect.deleteMetadata(PATH_METADATA, handler);
  }
}

function overlap(own: Route, theirs: Route): boolean {
  return (
    [own.method, 'ALL'].includes(theirs.method) &&
    (own.versions?.some((version) => theirs.versions?.includes(version) ?? true) ?? true) &&
    (theirs.pattern.test(own.path) || own.pattern.test(theirs.path))
  );
}

function areTwins(own: Route, theirs: Route): boolean {
  const shape = ({ path }: Route): string => path.replace(/:\w+/g, ':');
  return (
    shape(own) === shape(theirs) &&
    Boolean(own.versions) === Boolean(theirs.versions) &&
    !Reflect.hasMetadata(FASTIFY_CONSTRAINTS, theirs.handler)
  );
}

function named(routes: Route[]): string {
  return routes.map(({ method, path }) => `${method} ${path}`).join(', ');
}
