import { readdirSync, readFileSync } from 'node:fs';
import { posix, sep } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';

const SRC = new URL('../src/', import.meta.url);

/** For each file, the files that it imports. Imports of types, re-exports and `import()` count too. */
function importGraph(texts) {
  return new Map(
    Object.entries(texts).map(([file, text]) => [
      file,
      ts
        .preProcessFile(text)
        .importedFiles.map(({ fileName }) => fileName)
        .filter((name) => name.startsWith('.'))
        .map((name) => posix.join(posix.dirname(file), name).replace(/\.js$/, '.ts')),
    ]),
  );
}

/** These hold only what others implement or send, so they rank apart from their parents, as in eslint.config.js. */
const APART = ['connectors/spi', 'monitoring/reports'];

/** A folder of src/ or of src/actors/. A file directly in one of those two stands for itself. */
function folderOf(file, depth) {
  return APART.find((folder) => file.startsWith(`${folder}/`)) ?? file.split('/').slice(0, depth).join('/');
}

function folderGraph(files, depth) {
  const folders = new Map();
  for (const [file, imported] of files) {
    const from = folderOf(file, depth);
    const others = imported.map((other) => folderOf(other, depth)).filter((to) => to !== from);
    folders.set(from, [...new Set([...(folders.get(from) ?? []), ...others])]);
  }
  return folders;
}

/** Each cycle that a depth-first search closes, as 'a -> b -> a'. There is at least one if the graph has any. */
function cyclesIn(graph) {
  const cycles = [];
  const done = new Set();
  const visit = (node, path) => {
    if (path.includes(node)) cycles.push([...path.slice(path.indexOf(node)), node].join(' -> '));
    else if (!done.has(node)) {
      for (const next of new Set(graph.get(node))) visit(next, [...path, node]);
      done.add(node);
    }
  };
  for (const node of graph.keys()) visit(node, []);
  return cycles;
}

const files = importGraph(
  Object.fromEntries(
    readdirSync(SRC, { recursive: true, encoding: 'utf8' })
      .filter((file) => file.endsWith('.ts'))
      .map((file) => file.replaceAll(sep, '/'))
      .map((file) => [file, readFileSync(new URL(file, SRC), 'utf8')]),
  ),
);

test('every relative import in src/ leads to a file that the search has read', () => {
  expect(files.get('index.ts')).toContain('api/dstream.ts');
  expect([...files.values()].flat().filter((file) => !files.has(file))).toEqual([]);
});

test('no files import each other in a cycle', () => {
  expect(cyclesIn(files)).toEqual([]);
});

test('no folders of src/ import each other in a cycle', () => {
  expect(cyclesIn(folderGraph(files, 1))).toEqual([]);
});

test('no folders of src/actors/ import each other in a cycle', () => {
  const actors = [...files].filter(([file]) => file.startsWith('actors/'));
  expect(actors).not.toEqual([]);
  expect(cyclesIn(folderGraph(actors, 2))).toEqual([]);
});

test.each([
  "import { a } from '../x/a.js';",
  "import type { A } from '../x/a.js';",
  "import '../x/a.js';",
  "export * from '../x/a.js';",
  "const a = await import('../x/a.js');",
  "type A = import('../x/a.js').A;",
])('a cycle that is closed by `%s` is found and named', (line) => {
  const graph = importGraph({
    'x/a.ts': "import './b.js';",
    'x/b.ts': "import '../y/c.js';",
    'y/c.ts': line,
  });
  expect(cyclesIn(graph)).toEqual(['x/a.ts -> x/b.ts -> y/c.ts -> x/a.ts']);
});

test('a cycle of folders is found even if no files form one', () => {
  const graph = importGraph({ 'x/a.ts': "import '../y/b.js';", 'y/c.ts': "import '../x/d.js';" });
  expect(cyclesIn(graph)).toEqual([]);
  expect(cyclesIn(folderGraph(graph, 1))).toEqual(['x -> y -> x']);
});
