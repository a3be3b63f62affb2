// The operator that docs/architecture.md shows how to add.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { keyedNode } from '../../src/api/keyed-state.js';
import { typeErrors } from '../support/compile.js';
import { TestJob } from '../support/job.js';
import { folderWith, millrace, ROOT } from '../support/process.js';

const page = readFileSync(join(ROOT, 'docs/architecture.md'), 'utf8');
const [rules, method] = [...page.matchAll(/^```typescript\n(.*?)^```/gms)].map(([, code]) => code);
const program = `${rules.replace(/^import .*|^export /gm, '')}\nconst added = { ${method} };`;
const added = new Function(
  'keyedNode',
  `${ts.transpile(program, { target: ts.ScriptTarget.ES2023 })}\nreturn added;`,
)(keyedNode);

test("the manual's rules compile", () => {
  expect(
    typeErrors({ 'src/operators/keyed/debounce.ts': rules }).filter((error) => error.includes('debounce')),
  ).toEqual([]);
});

test("the manual's operator fires its timers, and its state is looked up, exported and migrated", async () => {
  const checkpoint = folderWith();
  async function started(now, batches, options = {}) {
    const job = new TestJob({ checkpoint, now, workers: 2 });
    const input = job.ssc.queueStream(batches, { name: 'in' });
    const output = job.collect(added.debounce.call(input, 3000, { name: 'last', ...options }));
    await job.ssc.start();
    return { job, fired: () => output.filter(([, records]) => records.length > 0) };
  }

  const batches = [
    [
      ['a', 1],
      ['b', 2],
    ],
    [['a', 3]],
    [],
    [['c', 4]],
  ];
  const first = await started(0, batches);
  await first.job.tick(4);
  expect(first.fired()).toEqual([[4000, [['b', 2]]]]);
  expect(await first.job.ssc.state('last').get('a')).toEqual({ value: 3, dueAt: 5000 });
  await first.job.crash();

  const { stdout } = await millrace(['state', 'export', 'last', '--checkpoint', checkpoint]).ended;
  expect(stdout.trim().split('\n').sort()).toEqual([
    '{"key":"a","value":{"value":3,"dueAt":5000}}',
    '{"key":"c","value":{"value":4,"dueAt":7000}}',
  ]);

  // The migration moves one timer later, and the other earlier.
  const migrate = ({ value }, _from, key) => ({ value: value * 10, dueAt: key === 'a' ? 8000 : 5000 });
  const second = await started(4000, [], { version: 2, migrate });
  await second.job.tick(5);
  expect(second.fired()).toEqual([
    [5000, [['c', 40]]],
    [8000, [['a', 30]]],
  ]);
});
