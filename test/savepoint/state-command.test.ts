import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { lineFor, withStoredJob } from '../../src/runtime/stored-job.js';
import { folderWith, millrace } from '../support/process.js';

// The first batch is compacted into rows. The second, which changes one key and removes another, stays a delta.
const JOB = `
  import { defineJob, registerClass } from 'millrace';
  class Point { constructor(public x: number) {} }
  registerClass(Point, { name: 'Point' });
  export default defineJob({ batchInterval: 20, keyGroups: 4, maxUnfoldedBytes: 500 }, (ssc) => {
    const many = Array.from({ length: 5000 }, (_, i) => ['k' + i, i]);
    const odd = [
      [42, new Map([['a', new Set([1n])]])],
      ['42', new Map([[1, NaN]])],
      ['7', Buffer.from('hi')],
      [2n ** 70n, new Date(0)],
      [new Point(1), new Point(Infinity)],
      [{ b: 1, a: [2] }, /x/g],
    ];
    ssc.queueStream([[...many, ...odd], [], [], [['k1', 'new'], ['k2', null]]], { name: 'queue' })
      .mapWithState((_key, value, state) => (value === null ? state.remove() : state.update(value)), { name: 'things' })
      .foreachRDD(() => {});
  });`;

const LINES = {
  '42': '{"key":42,"value":{"a":[1]}}',
  '"42"': '{"key":"42","value":[[1,"NaN"]]}',
  '7': '{"key":"7","value":"aGk="}',
  '1180591620717411303424': '{"key":1180591620717411303424,"value":"1970-01-01T00:00:00.000Z"}',
  '{ "x": 1 }': '{"key":{"x":1},"value":{"x":"Infinity"}}',
  '{"a":[2],"b":1}': '{"key":{"b":1,"a":[2]},"value":"/x/g"}',
  k1: '{"key":"k1","value":"new"}',
};

test("state is listed, looked up and exported without the job's code, alike from a folder and a savepoint", async () => {
  const cwd = folderWith({ 'job.ts': JOB });
  const command = (...args: string[]) => millrace(args, { cwd }).ended;
  expect(await command('run', 'job.ts', '--checkpoint', 'state', '--drain')).toMatchObject({ status: 0 });
  expect(await command('savepoint', 'saved', '--checkpoint', 'state')).toMatchObject({ status: 0 });
  expect(readdirSync(cwd).sort()).toEqual(['job.ts', 'saved', 'state']);

  const [list, fromFolder, fromFile, missing] = await Promise.all([
    command('state', 'list', '--checkpoint', 'state'),
    command('state', 'export', 'things', '--checkpoint', 'state'),
    command('state', 'export', 'things', '--savepoint', 'saved'),
    command('state', 'get', 'things', 'k2', '--savepoint', 'saved'),
  ]);
  expect(list.stdout).toMatch(/things +mapWithState +[\d.]+ kB +5,005 keys/);
  const untouched = Array.from({ length: 5000 }, (_, i) => `{"key":"k${i}","value":${i}}`).toSpliced(1, 2);
  expect(fromFolder.stdout.trim().split('\n').sort()).toEqual([...untouched, ...Object.values(LINES)].sort());
  expect(fromFile).toEqual({ ...fromFolder, status: 0 });
  expect(missing).toMatchObject({ status: 1, stdout: '', stderr: expect.stringContaining('has no value') });

  for (const at of [{ checkpoint: join(cwd, 'state') }, { savepoint: join(cwd, 'saved') }]) {
    await withStoredJob(at, async (image) => {
      for (const [key, line] of Object.entries(LINES))
        expect(await lineFor(image, 'things', key)).toBe(`${line}\n`);
      expect(await lineFor(image, 'things', '1180591620717411303425')).toBeUndefined();
      await expect(lineFor(image, 'thing', 'k1')).rejects.toThrow(/no keyed state named .*things/);
    });
  }
});

test("a cluster's cache points to savepoint, and a folder that is no checkpoint is left as it is", async () => {
  const folder = folderWith({ 'cache/cache-0/millrace.json': '{}', 'other/notes.txt': '' });
  const read = (name: string) => withStoredJob({ checkpoint: join(folder, name) }, async () => {});
  await expect(read('cache')).rejects.toThrow('millrace savepoint FILE --nats URL');
  await expect(read('other')).rejects.toThrow('it has no millrace.json');
  await expect(read('none')).rejects.toThrow('no such folder');
  expect(readdirSync(folder, { recursive: true })).toHaveLength(5);
});
