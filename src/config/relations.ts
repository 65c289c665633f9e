import { splitList } from '../provider-kit/setting-fields.js';
import { parseUrl } from '../core/urls.js';
import { textOf, valueAt } from '../core/values.js';
import type { BuiltIn, SettingRules } from '../provider-kit/built-in.js';
import { relateRouteGroups } from './route-groups.js';

export type Mode = Pick<SettingRules, 'verifyOnly' | 'isProduction'>;

/** Problems between settings. They are read unchecked, so that one boot names every mistake. */
export class Rules implements SettingRules {
  readonly problems: string[] = [];
  readonly verifyOnly: boolean;
  readonly isProduction: boolean;

  constructor(
    private readonly options: unknown,
    private readonly label: (key: string) => string,
    mode: Mode,
    readonly isOnlyChoice = false,
  ) {
    ({ verifyOnly: this.verifyOnly, isProduction: this.isProduction } = mode);
  }

  at(key: string): unknown {
    return valueAt(this.options, ...key.split('.'));
  }

  has(key: string): boolean {
    const value = this.at(key);
    if (typeof value === 'string') return splitList(value).length > 0;
    return Array.isArray(value) ? value.length > 0 : value !== undefined;
  }

  demand(key: string, when: boolean, remedy: string): void {
    if (when && !this.has(key)) this.refuse(key, `is missing. ${remedy}`);
  }

  exclude(a: string, b: string): void {
    if (this.has(a) && this.has(b)) this.refuse(a, `and ${this.label(b)} are both set. Keep one`);
  }

  refuse(key: string, problem: string): void {
    this.problems.push(`${this.label(key)} ${problem}.`);
  }
}

export function relateShared(rules: Rules, providers: readonly BuiltIn[]): void {
  rules.demand('secret', !rules.verifyOnly, 'Make one with: openssl rand -hex 32');
  rules.demand(
    'publicUrl',
    rules.has('returnUrls'),
    'The redirect flow must tell providers where to return',
  );
  rules.demand(
    'publicUrl',
    rules.has('deletionPage'),
    'Providers must return to the deletion page',
  );
  rules.exclude('database.url', 'database.pool');
  rules.exclude('database', 'store');
  rules.demand(
    'signingKey',
    rules.at('jwks') === true && !rules.has('otherSigningKeys'),
    'jwks needs a key to publish',
  );
  rules.demand('publicUrl', rules.has('signingKey'), 'It is the issuer of the access tokens');
  if (rules.at('jwks') !== true && (rules.has('signingKey') || rules.has('otherSigningKeys'))) {
    rules.refuse('jwks', 'must be true, beside useFactory, for the signing keys to be published');
  }
  const needsSessions = [
    'guests',
    'recentLogin',
    'jwks',
    'accountEvents',
    'deletionPage',
    'cookies',
    'maxSessions',
    'durableEvents',
  ];
  for (const key of rules.verifyOnly ? needsSessions : []) {
    if (rules.has(key) && rules.at(key) !== false) rules.refuse(key, 'cannot go with verifyOnly');
  }

  const erasing = rules.at('eraseOnUnlink') ?? [];
  const telling = providers.filter(({ tellsOfUnlinks }) => tellsOfUnlinks).map(({ name }) => name);
  const named: unknown = typeof erasing === 'string' ? splitList(erasing) : erasing;
  if (Array.isArray(named) && named.some((name) => !telling.includes(String(name).toLowerCase()))) {
    rules.refuse('eraseOnUnlink', `must name providers that tell of it: ${telling.join(', ')}`);
  }

  relateRouteGroups(
    rules,
    providers.map(({ name }) => name),
  );
}

/** What holds for the section of every provider. */
export function relateProvider(rules: Rules): void {
  if (rules.verifyOnly && rules.at('nonce') === 'server') {
    rules.refuse('nonce', 'cannot be server with verifyOnly. Use hashed');
  }
  if (
    rules.isProduction &&
    parseUrl(textOf(rules.at('baseUrl'))?.trim() ?? '')?.protocol === 'http:'
  ) {
    rules.refuse(
      'baseUrl',
      'cannot be plain http with NODE_ENV=production. Unset it to use the real provider',
    );
  }
}
