import assert from 'node:assert/strict';
import { cpSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { attempt } from './stock-app.js';

const SETTINGS = { APPLE_CLIENT_IDS: 'com.example.app', AUTH_SECRET: 's'.repeat(32) };

/** The README's two examples, and the testing guide's in the app's own test runner. */
export function checkCore(app) {
  app.copyExample('README.md', 'src/app.module.ts');
  app.copyExample('README.md', 'try.mjs');
  app.run('npm', 'run', 'build');
  assert.match(app.run('node', 'try.mjs'), /^200 \{ owner: '[\da-f-]{36}' \}$/m);

  // The stock test asks for a route that the README's module does not have.
  rmSync(join(app.folder, 'test/app.e2e-spec.ts'), { force: true });
  app.copyExample('docs/testing.md', 'test/auth.e2e-spec.ts', (text) => app.inOwnStyle(text));
  app.run('npm', 'run', 'test:e2e');
}

export function checkExtras(app) {
  checkTypes(app);
  checkMissingPeers(app);
  if (app.major < 12) checkCommonJsPeers(app);
  else checkOwnStore(app);
}

/** With no optional peer installed, our declarations must compile without `skipLibCheck`. */
function checkTypes(app) {
  app.write(
    'types.ts',
    "export * from 'nestjs-apple-auth';\nexport * from 'nestjs-apple-auth/testing';\n",
  );
  const compilerOptions = { module: 'nodenext', strict: true, noEmit: true, types: ['node'] };
  app.write('types.json', JSON.stringify({ compilerOptions, files: ['types.ts'] }));
  if (app.major === 10) assert.match(app.run('node_modules/.bin/tsc', '-v'), /^Version 5\.1\./);
  app.run('node_modules/.bin/tsc', '-p', 'types.json');
  rmSync(join(app.folder, 'types.ts'));
}

function checkMissingPeers(app) {
  const needs = {
    pg: { DATABASE_URL: 'postgres://127.0.0.1/test' },
    mysql2: { DATABASE_URL: 'mysql://127.0.0.1/test' },
    ioredis: { REDIS_URL: 'redis://127.0.0.1' },
  };
  for (const [name, env] of Object.entries(needs)) {
    for (const args of [['dist/main.js'], ['node_modules/.bin/nestjs-apple-auth', 'serve']]) {
      const { status, output } = attempt(app.folder, 'node', args, { ...SETTINGS, ...env });
      assert.ok(status !== 0 && output.includes(`npm install ${name}`), output);
    }
  }
}

/** The CommonJS build loads each optional peer under Jest, and Terminus takes our status. */
function checkCommonJsPeers(app) {
  app.run(
    'npm',
    'install',
    'pg',
    '@types/pg',
    'mysql2',
    'ioredis',
    `@nestjs/terminus@${app.major}`,
  );
  app.copyExample('docs/operations.md', 'src/health.controller.ts');
  const spec = readFileSync('.ci/package/peers.e2e-spec.ts', 'utf8');
  app.write('test/peers.e2e-spec.ts', app.inOwnStyle(spec));
  app.run('npm', 'run', 'build');
  app.run('npm', 'run', 'test:e2e');
}

/** The TypeORM examples compile against the published types, and Vitest runs the contract. */
function checkOwnStore(app) {
  app.run('npm', 'install', 'pg', 'typeorm', 'jsonwebtoken', '@types/jsonwebtoken');
  for (const name of ['typeorm.entities.ts', 'typeorm.store.ts', 'moving-in']) {
    cpSync(join('docs/examples', name), join(app.folder, 'src', name), { recursive: true });
  }
  cpSync('.ci/package/store.e2e-spec.ts', join(app.folder, 'test/store.e2e-spec.ts'));
  app.run('npm', 'run', 'build');
  app.run('npm', 'run', 'test:e2e');
}
