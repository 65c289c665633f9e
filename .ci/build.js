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
    return config.options;
  };

  const options = emit('tsconfig.json');
  const compilerOptions = { ...options, module: 'commonjs', moduleResolution: 'bundler' };
  // The set grows by what its members import, so the commands and the playground stay out.
  const library = new Set([join('src/index.ts'), join('src/testing/index.ts')]);
  for (const fileName of library) {
    const text = fs.readFileSync(fileName, 'utf8');
    const name = relative('src', fileName).replace(/\.ts$/, '');
    const { outputText } = ts.transpileModule(text, { fileName, compilerOptions });
    write(`dist/cjs/${name}.js`, outputText);
    fs.copyFileSync(`dist/${name}.d.ts`, `dist/cjs/${name}.d.ts`);
    for (const { fileName: target } of ts.preProcessFile(text).importedFiles) {
      if (target[0] === '.') library.add(join(dirname(fileName), target.replace(/js$/, 'ts')));
    }
  }
  write('dist/cjs/package.json', '{ "type": "commonjs" }\n');

  fs.cpSync('src/demo/public', 'dist/demo/public', { recursive: true });
  // The playground imports the client as it is, with no bundler.
  const outDir = ts.sys.resolvePath('dist/demo/public/client');
  emit('clients/typescript/tsconfig.json', { outDir, declaration: false });
  fs.chmodSync('dist/cli/bin.js', 0o755);
}

const digest = digestOfSources();
if (!fs.existsSync(STAMP) || fs.readFileSync(STAMP, 'utf8') !== digest) {
  fs.rmSync('dist', { recursive: true, force: true });
  build(require('typescript'));
  write(STAMP, digest);
}
