import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';

// The package is not on npm, so anyone could publish under its name. Where ours is not installed, a
// plain npx fetches theirs and runs it, and asks first only in a terminal outside CI.

const { name, version } = JSON.parse(readFileSync('package.json', 'utf8'));

const FLAGS = String.raw`(?:\s+-[\w=-]*)*`;
const OURS = String.raw`[\s=]+${name}[\w-]*(?![\w-]|\.\d)`;
const RUNS = new RegExp(String.raw`\b(?:npx|npm\s+(?:exec|x)|pnpx|bunx|dlx)${FLAGS}${OURS}`, 'g');
const INSTALLS = new RegExp(
  String.raw`\b(?:npm|pnpm|yarn|bun)\s+(?:install|i|add)(?: +[\w@/.^~-]+)*?${OURS}`,
  'g',
);

function fetchingCommands(text) {
  const refusesToFetch = new RegExp(String.raw`^npx\s+--no\s+(--\s+)?${name}`);
  const runs = (text.match(RUNS) ?? []).filter((command) => !refusesToFetch.test(command));
  return [...runs, ...(text.match(INSTALLS) ?? [])];
}

const textsIn = (path) =>
  statSync(path).isDirectory()
    ? readdirSync(path).flatMap((entry) =>
        ['node_modules', 'dist'].includes(entry) ? [] : textsIn(join(path, entry)),
      )
    : [[path, readFileSync(path, 'utf8')]];

describe('the package’s name', () => {
  it.each([
    [`npx ${name} doctor`, true],
    [`Run \`npx\n${name} doctor\``, true],
    [`npx --yes ${name}@latest`, true],
    [`npx --package=${name} doctor`, true],
    [`npm exec -- ${name}`, true],
    [`pnpm dlx ${name}`, true],
    [`npm install ${name}`, true],
    [`npm i -D pg ${name}-client`, true],
    [`yarn add ${name}`, true],
    [`npx --no ${name} doctor`, false],
    [`npm install ./${name}-1.0.0.tgz pg`, false],
  ])('in %j could be fetched: %s', (command, fetches) => {
    expect(fetchingCommands(command)).toHaveLength(Number(fetches));
  });

  it('is fetched by no command in the docs or in a message', () => {
    const texts = ['README.md', '.env.example', 'docs', 'src', 'clients']
      .filter((path) => existsSync(path))
      .flatMap(textsIn);
    expect(
      texts.flatMap(([path, text]) => fetchingCommands(text).map((found) => `${path}: ${found}`)),
    ).toEqual([]);
  });

  it('is installed, in the README, from the file that npm pack writes', () => {
    const sources = readFileSync('README.md', 'utf8').match(/(?<=^npm install )\S+/gm);
    expect(new Set(sources)).toEqual(new Set([`./${name}-${version}.tgz`]));
  });
});
