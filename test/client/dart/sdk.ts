import { execFile, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { sharedSimulator } from '../../support/app.js';

export const DART = process.env.TEST_DART || 'dart';
export const DART_ENV = { ...process.env, DASH__SUPPRESS_ANALYTICS: 'true' };
export const PACKAGE = resolve('clients/dart');

/** A TEST_DART that does not run is a failure, and no reason to skip. */
const hasDart =
  Boolean(process.env.TEST_DART) || spawnSync(DART, ['--version'], { env: DART_ENV }).status === 0;
export const describeWithDart = hasDart ? describe : describe.skip;

export const simulatorForDart = () => hasDart && sharedSimulator();

export const dart = (...args) => promisify(execFile)(DART, args, { env: DART_ENV });

/** Does what `dart pub get` would, in a folder of its own: test files run side by side. */
function writePackageConfig(file) {
  const rootUri = `${pathToFileURL(PACKAGE)}/`;
  const packages = [
    { name: 'nestjs_apple_auth', rootUri, packageUri: 'lib/', languageVersion: '3.7' },
  ];
  writeFileSync(file, JSON.stringify({ configVersion: 2, packages }));
}

/** A folder for one file's tests, and the flag with which Dart finds the package. */
export function workspace() {
  const place = {};
  beforeAll(() => {
    place.folder = mkdtempSync(join(tmpdir(), 'dart-client-'));
    writePackageConfig(join(place.folder, 'packages.json'));
    place.packages = `--packages=${join(place.folder, 'packages.json')}`;
  });
  afterAll(() => rmSync(place.folder, { recursive: true }));
  return place;
}
