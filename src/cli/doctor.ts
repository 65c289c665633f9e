import type { Environment } from '../config/env-file.js';
import type { AllSettings } from '../config/settings.js';
import { lookalikes } from '../config/variables.js';
import { ConfigurationError } from '../core/configuration-error.js';
import { publicUrlOf, type Settings } from '../core/settings.js';
import { isLoopback, parseUrl } from '../core/urls.js';
import { PAGE_PATH, signInProblem, signInsOf } from '../deletion-page/sign-ins.js';
import { warnings } from '../provider-kit/checkup.js';
import type { Checkup, Finding } from '../provider-kit/full-provider.js';
import { cookieOriginsFrom, loadServerSettings } from '../server/server-settings.js';
import { cookieWarnings } from '../sessions/dropped-cookies.js';
import { type Command, print, printCheck } from './command.js';
import { checkProviderKeys, probeProviders } from './doctor-providers.js';
import { checkDatabase, checkRedis } from './doctor-storage.js';
import { loadAllSettings } from './serve.js';
import { type Toolkit, toolkitFor } from './toolkit.js';

export const doctor: Command = async (invocation) => {
  const verifyOnly = invocation.flags['verify-only'] === true;
  let environment: Environment;
  let settings: AllSettings;
  try {
    environment = invocation.environment();
    settings = loadAllSettings(environment, verifyOnly);
  } catch (error) {
    if (!(error instanceof ConfigurationError)) throw error;
    for (const problem of error.problems) printCheck('FAIL', 'settings', problem);
    return 1;
  }
  const code = invocation.flags.code as string | undefined;
  const toolkit = toolkitFor(settings);
  const checkups = toolkit.providers.enabled.flatMap(([, provider]) => provider.checkup?.() ?? []);
  const checks = await Promise.all([
    verifyOnly ? [] : checkDatabase(settings),
    checkRedis(settings),
    checkProviderKeys(toolkit),
    probeProviders(toolkit, code),
  ]);
  const unknown = lookalikes(
    environment,
    settings.providers.map(({ definition }) => definition),
  );
  const findings = [
    ...settingsAdvice(toolkit, checkups, unknown),
    ...(verifyOnly ? [] : publicUrlAdvice(settings)),
    ...cookieAdvice(environment, settings),
    ...deletionPageAdvice(toolkit, settings),
    ...checks.flat(),
  ];
  for (const finding of findings) printCheck(...finding);
  if (!verifyOnly) printUrls(settings, checkups);
  return findings.some(([mark]) => mark === 'FAIL') ? 1 : 0;
};

function settingsAdvice({ providers }: Toolkit, checkups: Checkup[], unknown: string[]): Finding[] {
  const audiences = providers.enabled.map(
    ([name, one]) => `${name}: ${one.audiences?.join(', ') ?? ''}`,
  );
  const advice = checkups.flatMap((checkup) => checkup.advice ?? []);
  return [
    ['ok', 'settings', `Well-formed. Tokens must be addressed to ${audiences.join('; ')}`],
    ...advice.filter(([, name]) => name === 'settings'),
    ...warnings([
      [unknown.length, `Set, but not settings of this module: ${unknown.join(', ')}. Misspelt?`],
      ...providers.enabled.map(([name, { baseUrl }]): [unknown, string] => [
        baseUrl,
        `${name.toUpperCase()}_BASE_URL replaces the real provider. Unset it outside tests.`,
      ]),
    ]),
    ...advice.filter(([, name]) => name !== 'settings'),
  ];
}

function publicUrlAdvice({ publicUrl = '', routes, isProduction }: Settings): Finding[] {
  const url = parseUrl(publicUrl);
  if (!url) return [];
  return warnings([
    [
      routes.prefix !== '' && `${url.pathname}/`.includes(`/${routes.prefix}/`),
      `AUTH_PUBLIC_URL holds /${routes.prefix}, which the routes add themselves. End it before that.`,
    ],
    [
      isProduction && (url.protocol !== 'https:' || isLoopback(url)),
      'AUTH_PUBLIC_URL is plain http or this machine. Set it to the https address that browsers use.',
    ],
  ]);
}

function cookieAdvice(environment: Environment, settings: Settings): Finding[] {
  const cookieOrigins =
    cookieOriginsFrom(environment, loadServerSettings(environment)) ?? settings.cookieOrigins;
  return cookieWarnings({ ...settings, cookieOrigins }).map((text) => ['warn', 'settings', text]);
}

function deletionPageAdvice({ providers }: Toolkit, settings: Settings): Finding[] {
  if (!settings.deletionPage) return [];
  const problem = signInProblem(providers, settings);
  if (problem) return [['FAIL', 'settings', problem]];
  const offered = signInsOf(providers, settings);
  const missing = providers.enabled.map(([name]) => name).filter((name) => !offered.includes(name));
  return warnings([
    [
      missing.length,
      `The deletion page has no button for ${missing.join(', ')}, which lack a redirect flow.`,
    ],
    [
      !settings.deletionPage.contact,
      'The deletion page names no contact for those who cannot sign in. Set AUTH_DELETION_CONTACT.',
    ],
  ]);
}

function printUrls(settings: Settings, checkups: Checkup[]): void {
  const shown = { ...settings, publicUrl: settings.publicUrl ?? '<AUTH_PUBLIC_URL>' };
  print('\nURLs to register (not contacted, so check that they reach this server):');
  const urls = checkups.flatMap((checkup) => checkup.urls);
  if (settings.deletionPage) urls.push(['Google Play: Data safety, account deletion', PAGE_PATH]);
  for (const [place, path] of urls) {
    print(`  ${place.padEnd(47)}${publicUrlOf(shown, path) ?? ''}`);
  }
}
