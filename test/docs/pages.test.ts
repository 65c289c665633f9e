import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';

const read = (path) => readFileSync(path, 'utf8');
const DOCS = readdirSync('docs')
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`);
const PACKED_PAGES = ['README.md', ...DOCS];
const CLIENT_PAGES = readdirSync('clients')
  .map((name) => `clients/${name}/README.md`)
  .filter(existsSync);

const BLOCK = /^ *```.*\n([^]*?)^ *```$/gm;
const blocksOf = (page) => [...read(page).matchAll(BLOCK)].map((block) => block[1]);
const proseOf = (page) => read(page).replace(BLOCK, '');

/** As GitHub makes them from headings. */
const anchorsOf = (page) =>
  proseOf(page)
    .match(/(?<=^#+ ).*/gm)
    .map((heading) => heading.toLowerCase().replace(/[^\p{L}\p{N} _-]/gu, ''))
    .map((words) => words.replaceAll(' ', '-'));

const linksOf = (page) =>
  [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(
    ([, target, anchor]) => ({
      page,
      path: target ? posix.join(posix.dirname(page), target) : page,
      anchor,
    }),
  );

describe('the docs', () => {
  it('link to files and headings that exist', () => {
    const links = [...PACKED_PAGES, ...CLIENT_PAGES].flatMap(linksOf);
    const works = ({ path, anchor }) =>
      existsSync(path) && (anchor === undefined || anchorsOf(path).includes(anchor));
    expect(links.length).toBeGreaterThan(100);
    expect(links.filter((link) => !works(link))).toEqual([]);
  });

  it('link to nothing that the tarball lacks', () => {
    const packed = ['README.md', 'LICENSE', ...JSON.parse(read('package.json')).files];
    const isPacked = ({ path }) => packed.includes(path.split('/')[0]);
    expect(PACKED_PAGES.flatMap(linksOf).filter((link) => !isPacked(link))).toEqual([]);
  });

  it("are all in the README's table", () => {
    const table = read('README.md').split('\n## Docs\n')[1];
    expect(DOCS.filter((page) => !table.includes(`](${page})`))).toEqual([]);
  });

  it("show the reviewer's login as it is tested", () => {
    const tested = read('docs/examples/reviewer.controller.ts');
    expect(blocksOf('docs/store-review.md')).toContain(tested);
  });

  // CI builds and runs the README's blocks in new apps, and analyzes the Dart of both pages.
  it('have no code in Korean that the English pages lack', () => {
    const english = ['README.md', 'docs/flutter.md'].flatMap(blocksOf);
    const korean = blocksOf('docs/ko.md');
    expect(korean).not.toEqual([]);
    expect(korean.filter((block) => !english.includes(block))).toEqual([]);
  });
});
