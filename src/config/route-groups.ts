import type { SettingRules } from '../provider-kit/built-in.js';
import type { RouteGroup } from './options.js';

/** The groups that every app has. */
export const ROUTE_GROUPS: RouteGroup[] = [
  'login',
  'nonce',
  'tokens',
  'sessions',
  'me',
  'deletion',
  'linking',
  'redirect',
  'android',
  'notifications',
];

/** The groups that an option adds, and that option. */
const ADDED_BY = {
  guests: 'guests',
  jwks: 'jwks',
  confirm: 'recentLogin',
  deletionPage: 'deletionPage',
};

function namesIn(rules: SettingRules, key: string): string[] {
  const names = rules.at(key);
  return Array.isArray(names) ? names.map(String) : [];
}

function isOn(rules: SettingRules, key: string): boolean {
  return rules.has(key) && rules.at(key) !== false;
}

export function relateRouteGroups(rules: SettingRules, providers: string[]): void {
  const groups = [...providers, ...ROUTE_GROUPS, ...Object.keys(ADDED_BY)];
  for (const key of ['routes.disable', 'routes.only']) {
    if (namesIn(rules, key).every((name) => groups.includes(name))) continue;
    rules.refuse(key, `must be one of ${groups.join(', ')}`);
  }
  const only = namesIn(rules, 'routes.only');
  if (rules.verifyOnly && only.length > 0) rules.refuse('routes.only', 'cannot go with verifyOnly');
  for (const name of namesIn(rules, 'routes.disable').filter((one) => only.includes(one))) {
    rules.refuse('routes.only', `and routes.disable both have ${name}. Keep one`);
  }
  for (const [group, option] of Object.entries(ADDED_BY)) {
    if (!only.includes(group) || providers.includes(group) || isOn(rules, option)) continue;
    rules.refuse('routes.only', `has ${group}, which needs the option ${option}`);
  }
}

/** Settings whose routes `routes.only` leaves out. An app may serve those itself, so they stop no boot. */
export function unpublishedNotes(rules: SettingRules, providers: string[]): string[] {
  if (!rules.at('routes.only') || rules.verifyOnly) return [];
  const needs: [setting: string, group: string, ...others: string[]][] = [
    ...Object.entries(ADDED_BY).map(([group, option]): [string, string] => [option, group]),
    ['returnUrls', 'redirect'],
    ['accountEvents', 'notifications', 'google'],
    ['apple.androidPackage', 'android', 'apple'],
    ...providers
      .filter((name) => rules.at(`${name}.nonce`) === 'server')
      .map((name): [string, string] => [`${name}.nonce`, 'nonce']),
  ];
  const named = [...namesIn(rules, 'routes.only'), ...namesIn(rules, 'routes.disable')];
  return needs
    .filter(([key, ...groups]) => isOn(rules, key) && !groups.some((one) => named.includes(one)))
    .map(
      ([key, group]) =>
        `${key} is set, but routes.only leaves out its routes. Add ${group} there, or to routes.disable if you mean that.`,
    );
}
