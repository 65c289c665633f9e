import type { FileHandle } from 'node:fs/promises';
import { LABELS, REPORT_HEADER, reportRow } from '../import/files/report-file.js';
import { shown } from '../import/refusal.js';
import type { FindingKind, Listener } from '../import/tally.js';
import type { ImportCounts, ImportFinding } from '../import/types.js';
import { print } from './command.js';
import { printAll, Progress, whole } from './long-run.js';

const BUFFER = 64 * 1024;

/** Sends findings to the report file or else to standard output, and progress to standard error. */
export class ImportOutput implements Listener {
  readonly totals: Record<FindingKind, number> = { refused: 0, withoutWayIn: 0, notes: 0 };
  rowsDone = 0;
  private unwritten: string;
  private readonly meter = new Progress();

  constructor(private readonly report: FileHandle | undefined) {
    this.unwritten = report ? REPORT_HEADER : '';
  }

  async finding(kind: FindingKind, finding: ImportFinding): Promise<void> {
    this.totals[kind]++;
    this.unwritten += this.report ? reportRow(kind, finding) : sentence(kind, finding);
    if (this.unwritten.length > BUFFER) await this.flush();
  }

  progress({ rows }: ImportCounts): void {
    this.rowsDone = rows;
    this.meter.show(() => `${whole(rows)} rows so far, ${whole(this.totals.refused)} refused`);
  }

  async flush(): Promise<void> {
    const text = this.unwritten;
    this.unwritten = '';
    if (this.report) await this.report.appendFile(text);
    else await printAll(text);
  }

  summarise(counts: ImportCounts, remarks: Iterable<string>, dryRun: boolean): void {
    const { refused, withoutWayIn, notes } = this.totals;
    const identities = Object.entries(counts.identities)
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([provider, count]) => `${whole(count)} ${provider}`);
    for (const remark of remarks) print(remark);
    print();
    print(
      `Rows:        ${whole(counts.rows)} read, ${whole(refused)} refused, ${whole(notes)} notes`,
    );
    print(
      `Users:       ${whole(counts.created)} created, ${whole(counts.updated)} updated, ` +
        `${whole(counts.unchanged)} unchanged`,
    );
    print(`Identities:  ${identities.join(', ') || 'none'} added`);
    print(`Suspended:   ${whole(counts.suspended)}`);
    print(`No way in:   ${whole(withoutWayIn)}`);
    if (dryRun) print('This was a dry run: nothing was written to the database.');
  }
}

function sentence(kind: FindingKind, { line, userId, email, reason }: ImportFinding): string {
  const who = [userId && `, user ${shown(userId)}`, email && ` (${shown(email)})`].join('');
  return `Line ${line}${who}: ${LABELS[kind]}. ${reason}\n`;
}
