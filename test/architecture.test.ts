import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from './support/process.js';

const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');
const named = (pattern: RegExp) =>
  [...read('docs/architecture.md').matchAll(pattern)].map(([, name]) => name);

test('every file that the architecture names is where it says', () => {
  const paths = named(/`([\w/.-]+\.[jt]s)`/g);
  expect(paths.length).toBeGreaterThan(20);
  expect(
    paths.filter((path) => !existsSync(join(ROOT, path.startsWith('test/') ? '' : 'src', path))),
  ).toEqual([]);
});

test('every message that it names is in the protocol', () => {
  const messages = named(/\b((?:source|worker|stage|writer|output)\.(?!ts\b)[a-z]+)\b/g);
  expect(messages.length).toBeGreaterThan(8);
  const protocol = read('src/actors/messages/protocol.ts');
  expect(messages.filter((type) => !protocol.includes(`'${type}'`))).toEqual([]);
});
