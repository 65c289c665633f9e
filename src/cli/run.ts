import { parseArgs } from 'node:util';
import { type Environment, readEnvironment } from '../config/env-file.js';
import { ConfigurationError } from '../core/configuration-error.js';
import { reasonOf } from '../core/report.js';
import { type Command, type Invocation, print, UsageError } from './command.js';

const USAGE = `Usage: nestjs-apple-auth <command> [--env <file>]

  serve                      Run the standalone server
  demo                       Run it against the simulator, with a playground page
  doctor                     Check the settings, key, database, providers and clock
      --verify-only            for an app that only verifies tokens
      --code <code>            verify Apple's key with a real authorization code
  inspect [token]            Show each check of a token, read from standard input if not given
      --provider <name>        any enabled provider; by default the token's issuer decides
      --nonce <nonce>          the nonce that the request would carry
  migrate                    Bring the database's tables up to date
  import <file>              Bring in the users of a CSV or a Firebase export, keeping their ids
      --dry-run                only report what would happen
      --report <file>          list the refused rows and the users with no way in there, as CSV
      --encoding <name>        for a file that is not UTF-8, UTF-16 or CP949
      --date-order <order>     dmy or mdy, for dates such as 01/02/2024
      --exact-ids              long ids that end in zeros were not rounded by a spreadsheet
      --uid-pattern <pattern>  for user ids that hold a provider's id, such as "kakao:{kakao}"
      --rename <from=to,...>   the app's names for the file's providers
  export <file.csv>          Write every user to a CSV that import reads, with no token or grant
  transfer export            App transfer, as the old team: fetch each user's transfer id
      --to <team id>           the new team
      --again                  also for users who already have one
  transfer import            App transfer, as the new team: move users to their new subjects

Settings come from the environment, then from .env or the file given with --env.`;

// Each is loaded when called, so that `serve` never loads the simulator.
const COMMANDS = new Map<string, { flags: string[]; words: number; load: () => Promise<Command> }>([
  ['serve', { flags: [], words: 0, load: async () => (await import('./serve.js')).serve }],
  ['demo', { flags: [], words: 0, load: async () => (await import('./demo.js')).demo }],
  [
    'doctor',
    {
      flags: ['verify-only', 'code'],
      words: 0,
      load: async () => (await import('./doctor.js')).doctor,
    },
  ],
  ['migrate', { flags: [], words: 0, load: async () => (await import('./migrate.js')).migrate }],
  [
    'inspect',
    {
      flags: ['provider', 'nonce'],
      words: 1,
      load: async () => (await import('./inspect.js')).inspect,
    },
  ],
  [
    'import',
    {
      flags: ['dry-run', 'report', 'encoding', 'date-order', 'exact-ids', 'uid-pattern', 'rename'],
      words: 1,
      load: async () => (await import('./import.js')).importFile,
    },
  ],
  ['export', { flags: [], words: 1, load: async () => (await import('./export.js')).exportFile }],
  [
    'transfer',
    {
      flags: ['to', 'again'],
      words: 1,
      load: async () => (await import('./transfer.js')).transfer,
    },
  ],
]);

/** Returns 0 on success, 1 on failure and 2 for a wrong command line. */
export async function run(args: string[]): Promise<number> {
  try {
    const { values, positionals } = parse(args);
    const [name = '', ...words] = positionals;
    const { help, env, ...flags } = values;
    if (help === true || name === 'help') {
      print(USAGE);
      return 0;
    }
    const command = COMMANDS.get(name);
    if (!command) throw new UsageError(name ? 'There is no such command.' : 'Name a command.');
    const stray = Object.keys(flags).find((flag) => !command.flags.includes(flag));
    if (stray) throw new UsageError(`${name} takes no --${stray}.`);
    if (words.length > command.words) throw new UsageError(`${name} got too many arguments.`);
    const environment = (): Environment => readEnvironment(env as string | undefined);
    return await (
      await command.load()
    )({ words, flags, environment });
  } catch (error) {
    const reason = error instanceof ConfigurationError ? error.message : reasonOf(error);
    process.stderr.write(error instanceof UsageError ? `${reason}\n\n${USAGE}\n` : `${reason}\n`);
    return error instanceof UsageError ? 2 : 1;
  }
}

function parse(args: string[]): { values: Invocation['flags']; positionals: string[] } {
  const [string, boolean] = [{ type: 'string' }, { type: 'boolean' }] as const;
  // Node itself takes --env-file, wherever it stands on the command line.
  const options = { env: string, provider: string, nonce: string, to: string, again: boolean };
  const ofImport = {
    'dry-run': boolean,
    report: string,
    encoding: string,
    'date-order': string,
    'exact-ids': boolean,
    'uid-pattern': string,
    rename: string,
  };
  try {
    return parseArgs({
      args,
      allowPositionals: true,
      options: {
        ...options,
        ...ofImport,
        code: string,
        'verify-only': boolean,
        help: { ...boolean, short: 'h' },
      },
    });
  } catch (error) {
    throw new UsageError(reasonOf(error));
  }
}
