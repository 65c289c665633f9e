import { writeFileSync } from 'node:fs';

/** Ends the run with one plain line. With TEST_RESULTS_FILE it also lists what was skipped. */
export default class TallyReporter {
  onRunComplete(_contexts, results) {
    const failed = results.numFailedTests + results.numRuntimeErrorTestSuites;
    const skipped = results.testResults
      .flatMap((file) => file.testResults)
      .filter(({ status }) => status !== 'passed' && status !== 'failed')
      .map(({ fullName }) => fullName);
    const line =
      `${results.numPassedTests} passed, ${failed} failed` +
      (skipped.length > 0 ? `, ${skipped.length} skipped` : '');
    if (process.env.TEST_RESULTS_FILE) {
      writeFileSync(process.env.TEST_RESULTS_FILE, [...skipped, line, ''].join('\n'));
    }
    process.once('exit', () => console.log(line));
  }
}
