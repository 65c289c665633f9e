// Builds dist/ as ES modules and dist/cjs/ as CommonJS, which Jest needs in a NestJS 11 app.
import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

rmSync('dist', { recursive: true, force: true });
for (const project of ['tsconfig.json', '.ci/tsconfig.cjs.json']) {
  execFileSync(process.execPath, [tsc, '-p', project], { stdio: 'inherit' });
}
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n');
cpSync('src/demo/public', 'dist/demo/public', { recursive: true });
// The playground imports the client as it is, with no bundler.
const client = '-p clients/typescript --outDir dist/demo/public/client --declaration false';
execFileSync(process.execPath, [tsc, ...client.split(' ')], { stdio: 'inherit' });
chmodSync('dist/cli/bin.js', 0o755);
