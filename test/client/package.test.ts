import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { scratchFolder } from '../support/databases.js';

const PROGRAM = `
import { AuthClient, AuthClientError, type User } from 'nestjs-apple-auth-client';
declare const localStorage: Storage;
export const make = () => new AuthClient({ url: '', storage: localStorage, locks: navigator.locks, fetch });
export const asFetch = (): typeof fetch => make().fetch;
const storage = { getItem: async () => null, setItem() {}, removeItem() {} };
new AuthClient({ url: 'http://127.0.0.1:1', storage }).reloadUser().then(
  (user: User) => console.log(user.id),
  (error: unknown) => console.log(error instanceof AuthClientError && error.code),
);`;

it('packs, installs alone, and compiles and runs as an ES module and as CommonJS', () => {
  const folder = scratchFolder();
  const [source, app] = [join(folder, 'client'), join(folder, 'app')];
  const run = (cwd, command, ...args) =>
    execFileSync(command, args, { cwd, encoding: 'utf8' }).trim();
  cpSync('clients/typescript', source, {
    recursive: true,
    filter: (path) => !/node_modules|dist/.test(path),
  });
  mkdirSync(join(source, 'node_modules'));
  symlinkSync(resolve('node_modules/typescript'), join(source, 'node_modules/typescript'));
  const tarball = join(source, run(source, 'npm', 'pack', '--silent'));

  mkdirSync(app);
  writeFileSync(join(app, 'package.json'), '{}');
  run(app, 'npm', 'install', '--offline', '--no-audit', tarball);
  expect(readdirSync(join(app, 'node_modules')).filter((name) => name[0] !== '.')).toEqual([
    'nestjs-apple-auth-client',
  ]);

  for (const file of ['main.mts', 'main.cts']) writeFileSync(join(app, file), PROGRAM);
  const flags = '--strict --module node16 --target es2020 --skipDefaultLibCheck main.mts main.cts';
  run(app, process.execPath, resolve('node_modules/typescript/bin/tsc'), ...flags.split(' '));
  for (const file of ['main.mjs', 'main.cjs']) {
    expect(run(app, process.execPath, file)).toBe('signed_out');
  }
}, 120_000);
