// Tests the package as its users get it: packed, and from git, in apps that the NestJS CLI makes.
// Its arguments, if any, are the NestJS versions to try.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { checkCore, checkExtras } from './package/checks.js';
import { forbidCompilers, run, StockApp } from './package/stock-app.js';

const majors = process.argv.length > 2 ? process.argv.slice(2).map(Number) : [10, 11, 12];
const scratch = mkdtempSync(join(tmpdir(), 'apple-auth-package-'));
try {
  forbidCompilers(scratch);
  const tarball = join(
    scratch,
    run('.', 'npm', 'pack', '--silent', '--pack-destination', scratch).trim(),
  );
  run('.', 'npx', '--no', '--', 'publint', '--strict', tarball);
  run('.', 'npx', '--no', '--', 'attw', tarball);
  const git = `git+${pathToFileURL('.').href}#${run('.', 'git', 'rev-parse', 'HEAD').trim()}`;

  for (const major of majors) {
    const app = new StockApp(scratch, major);
    // npm builds the same package from git whatever the app, and takes minutes for it.
    const sources = major === majors.at(-1) ? { git, tarball } : { tarball };
    for (const [name, source] of Object.entries(sources)) {
      app.install(source);
      checkCore(app);
      console.log(`NestJS ${major}, from ${name}: compiles, boots and signs in`);
    }
    checkExtras(app);
    console.log(`NestJS ${major}: types, optional peers and the docs' examples hold`);
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
