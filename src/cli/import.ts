import { type FileHandle, open, stat } from 'node:fs/promises';
import type { Environment } from '../config/env-file.js';
import { loadDatabaseSettings } from '../config/settings.js';
import { variable } from '../config/variables.js';
import { reasonOf } from '../core/report.js';
import { textOf } from '../core/values.js';
import { readUsers } from '../import/files/read-users.js';
import type { ReadOptions } from '../import/files/reading.js';
import { Importer } from '../import/importer.js';
import { SHIPPED_PROVIDERS } from '../import/spellings.js';
import { type Command, type Invocation, print, UsageError } from './command.js';
import { ImportOutput } from './import-output.js';
import { openForImport } from './import-store.js';
import { keepHeapSmall } from './long-run.js';

/** Needs the database's settings alone, as `migrate` does. */
export const importFile: Command = async ({ words: [path], flags, environment }) => {
  if (path === undefined) throw new UsageError('Name the file to import.');
  keepHeapSmall();
  const options = readOptions(flags);
  const dryRun = flags['dry-run'] === true;
  const variables = environment();
  const settings = loadDatabaseSettings(variables);
  const { format, encoding, entries, remarks } = await readUsers(path, options);
  const store = await openForImport(settings, dryRun);
  let report: FileHandle | undefined;
  try {
    report = await openReport(flags.report as string | undefined, path);
    print(`Reading ${format}, in ${encoding.toUpperCase()}.`);
    const output = new ImportOutput(report);
    const importer = new Importer(store, undefined, providersIn(variables));
    const counts = await importer
      .stream(entries, dryRun, output)
      .catch((error: unknown) => {
        throw new Error(
          `The import stopped after ${output.rowsDone} rows: ${reasonOf(error)}. What is done ` +
            'is kept. Run it again to go on.',
        );
      })
      .finally(() => output.flush());
    if (counts.rows === 0) remarks.add('The file holds no user. Check the export.');
    output.summarise(counts, remarks, dryRun);
    return output.totals.refused > 0 ? 1 : 0;
  } finally {
    await report?.close();
    await store.close();
  }
};

function readOptions(flags: Invocation['flags']): ReadOptions {
  const text = (flag: string): string | undefined => flags[flag] as string | undefined;
  const dateOrder = text('date-order');
  if (dateOrder !== undefined && dateOrder !== 'dmy' && dateOrder !== 'mdy') {
    throw new UsageError('--date-order takes dmy or mdy.');
  }
  const renames = text('rename')
    ?.split(',')
    .map((pair): [string, string] => {
      const [, from, to] = /^\s*([^=\s]+)=([^=\s]+)\s*$/.exec(pair) ?? [];
      if (!from || !to) throw new UsageError('--rename takes pairs, such as oidc.login=corp.');
      return [from.toLowerCase(), to];
    });
  return {
    encoding: text('encoding'),
    dateOrder,
    exactIds: flags['exact-ids'] === true,
    uidPattern: text('uid-pattern'),
    renames: renames && new Map(renames),
  };
}

function providersIn(environment: Environment): string[] {
  const added = textOf(variable(environment, 'AUTH_PROVIDERS'))?.match(/[\w-]+/g) ?? [];
  return [...SHIPPED_PROVIDERS, ...added];
}

async function openReport(
  path: string | undefined,
  input: string,
): Promise<FileHandle | undefined> {
  if (path === undefined) return undefined;
  const [read, old] = await Promise.all([stat(input), stat(path).catch(() => undefined)]);
  if (old?.ino === read.ino && old.dev === read.dev) {
    throw new UsageError('--report names the file to import. Give the report a name of its own.');
  }
  // It holds people's addresses.
  return open(path, 'w', 0o600).catch((error: unknown) => {
    throw new Error(`The report cannot be written: ${reasonOf(error)}. Check --report.`);
  });
}
