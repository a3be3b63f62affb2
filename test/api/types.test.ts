import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { declarationErrors, typeErrors } from '../support/compile.js';

test('types are inferred without annotations, and misuse does not compile', () => {
  const fixture = readFileSync(new URL('types.fixture.ts', import.meta.url), 'utf8');
  expect(typeErrors({ 'types.ts': fixture, 'control.ts': 'export const n: number = "one";' })).toEqual([
    expect.stringMatching(/^control.ts.*not assignable/),
  ]);
});

test('the declarations of every entry compile once the internal members are stripped', () => {
  const { exports } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  const entries = Object.values<{ types?: string }>(exports).flatMap(({ types }) => types ?? []);
  expect(entries).toContain('./dist/index.d.ts');
  expect(declarationErrors(entries)).toEqual([]);
});
