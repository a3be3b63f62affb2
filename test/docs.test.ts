import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { typeErrors } from './support/compile.js';
import { ROOT } from './support/process.js';

const filesIn = (folder: string, ending: string) =>
  readdirSync(join(ROOT, folder))
    .filter((name) => name.endsWith(ending))
    .map((name) => `${folder}/${name}`);
const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');

test('every example, and every block of TypeScript in the docs, compiles under strict', () => {
  // The API reference repeats the source's examples, which hover.test.ts compiles with the names that they assume.
  const pages = filesIn('docs', '.md').filter((page) => page !== 'docs/api.md');
  const blocks = ['README.md', ...pages, ...filesIn('docs/connectors', '.md')].flatMap((page) =>
    [...read(page).matchAll(/^```ts\n(.*?)^```/gms)].map(([, code], i) => [`${page}.${i + 1}.ts`, code]),
  );
  const examples = filesIn('examples', '.ts').map((path) => [path, read(path)]);
  expect(blocks.length).toBeGreaterThan(4);
  expect(typeErrors(Object.fromEntries([...blocks, ...examples]))).toEqual([]);
});
