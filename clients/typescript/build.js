// Builds dist/ as ES modules and dist/cjs/ as CommonJS, which Jest needs in a React Native app.
import { execFileSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const commonJs = '--module commonjs --moduleResolution bundler --outDir dist/cjs --noCheck';

rmSync('dist', { recursive: true, force: true });
for (const flags of [[], commonJs.split(' ')]) {
  execFileSync(process.execPath, [tsc, ...flags], { stdio: 'inherit' });
}
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n');
