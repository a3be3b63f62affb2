import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { sql } from '../../src/sql/index.js';
import { natsServer } from '../support/cluster.js';
import { folderWith, millrace, ROOT } from '../support/process.js';

const README_JOB = /```ts\n(.*?)```/s.exec(readFileSync(join(ROOT, 'README.md'), 'utf8'))![1];

test('this suite has Node 26 or later and DuckDB 2, and so have the processes that it starts', async () => {
  expect(parseInt(process.versions.node)).toBeGreaterThanOrEqual(26);
  expect(await sql('SELECT version() AS v', {}).collect()).toEqual([{ v: expect.stringMatching(/^v2\./) }]);
  const job = `
    import { defineJob } from 'millrace';
    import { sql } from 'millrace/sql';
    export default defineJob({ name: 'v', batchInterval: 50 }, (ssc) => {
      sql('SELECT version() AS v FROM t', { t: ssc.queueStream([[{ n: 1 }]]) }).map(({ v }) => v).print();
    });`;
  const { stdout } = await millrace(['run', 'job.ts', '--drain'], { cwd: folderWith({ 'job.ts': job }) })
    .ended;
  expect(stdout).toMatch(/^v2\./m);
});

test.each(['one thread', 'two threads', 'a cluster'])(
  "the README's job runs on %s, with no word from Node",
  async (place) => {
    const flags = place === 'one thread' ? [] : ['--threads', '2'];
    if (place === 'a cluster') flags.push('--nats', (await natsServer()).url);
    const cwd = folderWith({ 'job.ts': README_JOB, 'logs/a.log': 'to be or not to be\n' });
    const command = ['run', 'job.ts', '--checkpoint', 'state', '--drain', ...flags, '--', 'logs'];
    const { status, stdout, stderr } = await millrace(command, { cwd }).ended;
    expect([status, stdout]).toEqual([0, expect.stringContaining('(be,2)')]);
    expect(stderr.split('\n').filter((line) => line && !line.startsWith('millrace: '))).toEqual([]);
  },
);
