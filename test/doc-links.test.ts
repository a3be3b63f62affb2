import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith, ROOT } from './support/process.js';

const DOCS = readdirSync(join(ROOT, 'docs'), { recursive: true, encoding: 'utf8' })
  .filter((path) => path.endsWith('.md'))
  .map((path) => join('docs', path));

const proseOf = (path: string) => readFileSync(path, 'utf8').replace(/^ *```.*?^ *```/gms, '');

/** The anchors that GitHub gives to a page's headings. A repeated one gets a number. */
function anchorsOf(path: string) {
  const anchors = new Set<string>();
  for (const [, heading] of proseOf(path).matchAll(/^#+ (.*)/gm)) {
    const slug = heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-');
    let anchor = slug;
    for (let repeat = 1; anchors.has(anchor); repeat++) anchor = `${slug}-${repeat}`;
    anchors.add(anchor);
  }
  return anchors;
}

/** A page's relative links, each with the file and the anchor that it leads to. */
function linksOf(page: string) {
  const prose = proseOf(page).replace(/`[^`\n]*`/g, '');
  return [...prose.matchAll(/\]\(([^)\s]+)[^)]*\)/g)]
    .filter(([, link]) => !/^[a-z]+:/.test(link))
    .map(([, link]) => {
      const [path, anchor] = link.split('#').map(decodeURIComponent);
      return { link, anchor, file: path === '' ? page : join(dirname(page), path) };
    });
}

const brokenLinksOf = (page: string) =>
  linksOf(page)
    .filter(({ file, anchor }) => !existsSync(file) || (anchor !== undefined && !anchorsOf(file).has(anchor)))
    .map(({ link }) => link);

test.each(['README.md', 'CONTRIBUTING.md', 'examples/README.md', ...DOCS])(
  'every relative link in %s leads somewhere',
  (page) => expect(brokenLinksOf(join(ROOT, page))).toEqual([]),
);

test('a missing file or heading counts as broken, and a link in code does not', () => {
  const folder = folderWith({
    'a.md': [
      '# Top',
      '[ok](b.md#when---drain-applies) [ok](b.md#twice-1) [ok](#top) [ok](https://example.com/x) `f[0](x)`',
      '[no](c.md) [no](b.md#comment) [`no`](#bottom) ![no](c.png)',
    ].join('\n'),
    'b.md': '## When `--drain` applies\n## Twice\n## Twice\n```sh\n# comment\n```\n',
  });
  expect(brokenLinksOf(join(folder, 'a.md'))).toEqual(['c.md', 'b.md#comment', '#bottom', 'c.png']);
});

test('every page can be reached from the README', () => {
  const reached = new Set([join(ROOT, 'README.md')]);
  for (const page of reached)
    for (const { file } of linksOf(page)) if (file.endsWith('.md') && existsSync(file)) reached.add(file);
  const pages = [...reached].map((page) => relative(ROOT, page));
  expect(DOCS.filter((page) => !pages.includes(page))).toEqual([]);
});
