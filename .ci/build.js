// Builds dist/ as ES modules and dist/cjs/ as CommonJS, which Jest needs in a NestJS 11 app.
// It checks no types (`npm run typecheck` does), and leaves a dist/ of the same sources alone.
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative } from 'node:path';

const INPUTS = ['src', 'clients/typescript/src', 'clients/typescript/tsconfig.json'];
const SETTINGS = ['tsconfig.json', 'package.json', '.ci/build.js'];
const STAMP = 'dist/.sources';
const require = createRequire(import.meta.url);

const filesIn = (path) =>
  fs.statSync(path).isDirectory()
    ? fs.readdirSync(path).flatMap((entry) => filesIn(join(path, entry)))
    : [path];

function digestOfSources() {
  const hash = createHash('sha256').update(require('typescript/package.json').version);
  for (const path of [...INPUTS, ...SETTINGS].flatMap(filesIn)) {
    hash.update(`\0${path}\0`).update(fs.readFileSync(path));
  }
  return hash.digest('hex');
}

function write(path, text) {
  fs.mkdirSync(dirname(path), { recursive: true });
  fs.writeFileSync(path, text);
}

function build(ts) {
  const stopAt = (faults) => {
    if (faults.length === 0) return;
    throw new Error(ts.formatDiagnostics(faults, ts.createCompilerHost({})));
  };
  const emit = (project, overrides) => {
    const host = { ...ts.sys, onUnRecoverableConfigFileDiagnostic: (fault) => stopAt([fault]) };
    const config = ts.getParsedCommandLineOfConfigFile(project, overrides, host);
    const program = ts.createProgram(config.fileNames, { ...config.options, noCheck: true });
    stopAt([...config.errors, ...program.getSyntacticDiagnostics()]);
    stopAt(program.emit().diagnostics);
  };

  emit('tsconfig.json');
  for (const path of filesIn('dist').filter((name) => name.endsWith('.d.ts'))) {
    write(join('dist/cjs', relative('dist', path)), fs.readFileSync(path));
  }
  write('dist/cjs/package.json', '{ "type": "commonjs" }\n');

  fs.cpSync('src/demo/public', 'dist/demo/public', { recursive: true });
  // The playground imports the client as it is, with no bundler.
  const outDir = ts.sys.resolvePath('dist/demo/public/client');
  emit('clients/typescript/tsconfig.json', { outDir, declaration: false });
  fs.chmodSync('dist/cli/bin.js', 0o755);
}

/**
 * What an app imports is joined into a few files, unminified, as loading hundreds one by one would be
 * most of what the module adds to a cold start. The commands keep the single files.
 */
function bundle(esbuild, format, entryPoints, outdir) {
  // So that each build holds one way of loading an optional package, which bundlers can follow.
  const settleFormat = ({ onLoad }) =>
    onLoad({ filter: /(optional-peer|sqlite-driver)\.ts$/ }, ({ path }) => ({
      contents: fs.readFileSync(path, 'utf8').replace(/IS_COMMONJS(?= \?|\))/g, format === 'cjs'),
      loader: 'ts',
    }));
  return esbuild.build({
    entryPoints,
    outdir,
    outbase: 'src',
    chunkNames: 'chunks/[name]-[hash]',
    bundle: true,
    packages: 'external',
    platform: 'node',
    target: 'node20',
    format,
    splitting: format === 'esm',
    // Jest runs no import() in a CommonJS app.
    supported: { 'dynamic-import': format === 'esm' },
    logLevel: 'error',
    plugins: [{ name: 'format', setup: settleFormat }],
  });
}

const digest = digestOfSources();
if (!fs.existsSync(STAMP) || fs.readFileSync(STAMP, 'utf8') !== digest) {
  fs.rmSync('dist', { recursive: true, force: true });
  build(require('typescript'));
  await bundle(require('esbuild'), 'esm', ['src/index.ts'], 'dist');
  await bundle(require('esbuild'), 'cjs', ['src/index.ts', 'src/testing/index.ts'], 'dist/cjs');
  write(STAMP, digest);
}
