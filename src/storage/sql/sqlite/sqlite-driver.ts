import * as modules from 'node:module';
import type Libsql from 'libsql';
import { ConfigurationError } from '../../../core/configuration-error.js';
import { IS_COMMONJS } from '../../../core/optional-peer.js';
import { reasonOf } from '../../../core/report.js';

/** Loads the native library, in a way that bundlers do not follow: they cannot take it in. */
export async function loadSqliteDriver(name = 'libsql'): Promise<typeof Libsql> {
  try {
    if (IS_COMMONJS) return modules.createRequire(__filename)(name) as typeof Libsql;
    return ((await import(/* webpackIgnore: true */ name)) as { default: typeof Libsql }).default;
  } catch (error) {
    const [reason = ''] = reasonOf(error).split('\n');
    throw new ConfigurationError([
      `SQLite's driver, libsql, cannot be loaded on ${process.platform}-${process.arch}: ${reason}. ` +
        `${remedyFor(reason)} PostgreSQL and MySQL need no native code.`,
    ]);
  }
}

function remedyFor(reason: string): string {
  if (process.platform === 'win32' && process.arch === 'arm64') {
    return 'It has no build for Windows on ARM. Use the x64 build of Node.js, or WSL, and install again.';
  }
  return reason.includes("'libsql'")
    ? 'A bundle cannot hold it, so run npm install libsql beside the bundle.'
    : 'Install on the platform that runs the app, and with optional dependencies.';
}
