import { buffer } from 'node:stream/consumers';
import { settingsFrom } from '../config/settings.js';
import { variable } from '../config/variables.js';
import { randomText } from '../core/digest.js';
import { unquote } from '../provider-kit/setting-fields.js';
import { reasonOf } from '../core/report.js';
import { decodeText } from '../core/text-file.js';
import {
  checkAudience,
  checkIssuer,
  type ClaimCheck,
  LOGIN_CHECKS,
} from '../id-tokens/claim-checks.js';
import { checkSignature, type Claims, decodeSegment, type Header } from '../id-tokens/jws.js';
import type { TokenVerifier } from '../id-tokens/token-verifier.js';
import { type Command, print, printCheck, UsageError } from './command.js';
import { type Toolkit, toolkitFor } from './toolkit.js';

const NO_HEADER: Header = { kid: '', algorithm: 'RS256', typ: undefined };

/** Runs every check of a login, not only up to the first failure. It opens no database. */
export const inspect: Command = async ({ words, flags, environment }) => {
  const token = await readToken(words[0]);
  const found = environment();
  // A verify-only app has no secret, and only a server nonce needs the real one.
  const secret = variable(found, 'AUTH_SECRET') ?? randomText();
  const settings = settingsFrom({
    ...found,
    get: (name) => (name === 'AUTH_SECRET' ? secret : found.get(name)),
  });
  const toolkit = toolkitFor(settings);
  const claims = decodeSegment(token.split('.')[1]) ?? {};
  const { name: provider, tokens } = chooseProvider(flags.provider, claims, toolkit);
  const { noncePolicy = 'optional' } = toolkit.providers.get(provider);

  const failed: string[] = [];
  const check = async <T>(name: string, run: () => T | Promise<T>): Promise<T | undefined> => {
    try {
      const result = await run();
      printCheck('ok', name, '');
      return result;
    } catch (error) {
      failed.push(name);
      printCheck('FAIL', name, reasonOf(error));
      return undefined;
    }
  };

  print(`As a login token of ${provider}:`);
  const header = await check('format', () => tokens.readHeader(token));
  const key = header && (await check('key', () => tokens.keys.getSigningKey(header)));
  if (key) await check('signature', () => checkSignature(token, key));
  else printCheck('skip', 'signature', 'There is no key to check it with');
  if (Object.keys(claims).length > 0) {
    for (const [name, run] of LOGIN_CHECKS) {
      await check(name, () => run(claims, tokens.expected, header ?? NO_HEADER));
    }
    const nonce = flags.nonce as string | undefined;
    await check('nonce', () => toolkit.context.nonces.check(noncePolicy, claims.nonce, nonce));
    printCheck('skip', 'single use', 'Not looked up, and the token is not spent');
    print(`\nClaims, as the token states them:\n${JSON.stringify(claims, null, 2)}`);
  }
  return failed.length > 0 ? 1 : 0;
};

async function readToken(argument: string | undefined): Promise<string> {
  const isPiped = (argument ?? '-') === '-';
  const text = isPiped
    ? process.stdin.isTTY
      ? ''
      : decodeText(await buffer(process.stdin))
    : argument;
  // Terminals and logs wrap long tokens.
  const token = unquote(text ?? '').replace(/^Bearer\s|\s/gi, '');
  if (token === '') throw new UsageError('Give a token, as an argument or on standard input.');
  return token;
}

function chooseProvider(
  asked: unknown,
  claims: Claims,
  { providers }: Toolkit,
): { name: string; tokens: TokenVerifier } {
  const signing = providers.enabled.flatMap(([name, { tokens }]) =>
    tokens ? [{ name, tokens }] : [],
  );
  // Two providers may share an issuer, and then differ in audience.
  const ofIssuer = signing.filter(({ tokens }) => passes(checkIssuer, claims, tokens));
  const chosen =
    asked === undefined
      ? (ofIssuer.find(({ tokens }) => passes(checkAudience, claims, tokens)) ??
        ofIssuer[0] ??
        signing[0])
      : signing.find(({ name }) => name === asked);
  if (chosen) return chosen;
  const names = signing.map(({ name }) => name).join(', ');
  throw new UsageError(
    `--provider takes an enabled provider that signs tokens: ${names || 'none is'}.`,
  );
}

function passes(check: ClaimCheck, claims: Claims, { expected }: TokenVerifier): boolean {
  try {
    check(claims, expected, NO_HEADER);
    return true;
  } catch {
    return false;
  }
}
