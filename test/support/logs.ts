import { Logger } from '@nestjs/common';

/** The current test's log lines. */
export const logs = [];
export const logged = () => logs.join('\n');

export function captureLogs() {
  const record = (message) => void logs.push(String(message));
  Logger.overrideLogger({ log: record, warn: record, error: record });
}
