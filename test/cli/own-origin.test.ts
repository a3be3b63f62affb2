import { join } from 'node:path';
import { expect, test } from 'vitest';
import { originOf } from '../../src/cli/own-origin.js';
import { folderWith } from '../support/process.js';

const projectWith = (millrace: string, field = 'dependencies') =>
  folderWith({ 'package.json': JSON.stringify({ [field]: { millrace } }), 'millrace.tgz': '' });
const originIn = (project: string, path = 'node_modules/millrace') => originOf(join(project, path), '1.2.3');

test.each([
  'git+file:///srv/millrace',
  'git+ssh://git@example.com/ann/millrace.git#v1',
  'https://example.com/millrace.tgz',
  'github:ann/millrace',
  'ann/millrace#main',
  'npm:@acme/millrace@1.2.3',
])('a copy from %s leads there', (spec) => {
  expect(originIn(projectWith(spec))).toBe(spec);
});

test.each([
  ['dependencies', 'node_modules/millrace'],
  ['devDependencies', 'node_modules/.pnpm/millrace@1.2.3/node_modules/millrace'],
])('a tarball in %s, installed at %s, is found from any folder', (field, path) => {
  const project = projectWith('file:millrace.tgz', field);
  expect(originIn(project, path)).toBe(`file:${join(project, 'millrace.tgz')}`);
});

test.each(['./millrace.tgz', 'millrace.tgz', 'link:millrace.tgz', 'a/../millrace.tgz'])(
  '%s is a path too',
  (spec) => {
    const project = projectWith(spec);
    expect(originIn(project)).toBe(`file:${join(project, 'millrace.tgz')}`);
  },
);

test.each([
  ['git+https://ann:secret@example.com/m.git', 'git+https://example.com/m.git'],
  ['https://secret@example.com/@a/m.tgz', 'https://example.com/@a/m.tgz'],
  ['git+ssh://git:secret@example.com/m.git', 'git+ssh://git@example.com/m.git'],
])('the secret in %s is left behind', (spec, origin) => {
  expect(originIn(projectWith(spec))).toBe(origin);
});

test.each(['^1.0.0', '~1.0.0', 'latest', 'catalog:', 'file:gone.tgz'])(
  '%s gives the version in hand',
  (spec) => {
    expect(originIn(projectWith(spec))).toBe('^1.2.3');
  },
);

test('so does a copy that belongs to no project', () => {
  expect(originIn(folderWith())).toBe('^1.2.3');
});
