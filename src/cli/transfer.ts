import { settingsFrom } from '../config/settings.js';
import { AppTransfer } from '../providers/apple/app-transfer.js';
import type { AppleProvider } from '../providers/apple/apple.provider.js';
import { openSqlStore } from '../storage/sql/open-sql-store.js';
import { type Command, print, UsageError } from './command.js';
import { toolkitFor } from './toolkit.js';

export const transfer: Command = async ({ words: [direction], flags, environment }) => {
  const target = String(flags.to ?? '');
  const isExport = direction === 'export' && /^[A-Z0-9]{10}$/.test(target);
  if (!isExport && (direction !== 'import' || Object.keys(flags).length > 0)) {
    throw new UsageError('Use "transfer export --to <the new Team ID>" or "transfer import".');
  }
  const settings = settingsFrom(environment());
  const apple = toolkitFor(settings).providers.get('apple') as AppleProvider;
  if (target === apple.settings.key?.teamId) {
    throw new UsageError("--to is APPLE_TEAM_ID itself. Export with the old team's settings.");
  }
  const store = await openSqlStore(settings.database);
  try {
    const work = new AppTransfer(apple.api, apple.audiences[0] ?? '', store);
    const report = await (isExport
      ? work.fetchTransferIds(target, flags.again === true)
      : work.adoptSubjects());
    const { changed, skipped, failures, stoppedEarly } = report;
    for (const { userId, reason } of failures) print(`User ${userId}: ${reason}`);
    print(
      `${changed} ${isExport ? 'fetched' : 'moved'}, ${skipped} skipped, ${failures.length} failed.`,
    );
    if (stoppedEarly)
      print('Stopped early, as nothing succeeded. Check the teams, and the 60 days.');
    if (failures.length > 0) print('Run it again to retry. What is done is kept.');
    return failures.length > 0 ? 1 : 0;
  } finally {
    await store.close();
  }
};
