import { expect, test } from 'vitest';
import { BacklogProgress } from '../../src/cli/progress.js';
import { COMMAND, folderWith, millrace, TestProcess } from '../support/process.js';

test('the line has the bytes done, the rate and the time left, once the backlog has lasted', () => {
  const backlog = new BacklogProgress();
  const after = (second: number, bytes: number, backlogBytes: number) =>
    backlog.lineAfter({
      ...{ batchTime: 0, submissionTime: 0, numRecords: 0, outputs: [] },
      processingStartTime: (second - 1) * 1000,
      processingEndTime: second * 1000,
      inputs: [
        { name: 'files', numRecords: 0, bytes, backlogBytes },
        { name: 'socket', numRecords: 5 },
      ],
    });
  expect(after(1, 20e6, 4.98e9)).toBeUndefined();
  expect(after(2, 30e6, 4.95e9)).toBe('catching up: 50 MB of 5.0 GB (1%), 25 MB/s, 3 min left');
  expect(after(3, 4.95e9, 0)).toBeUndefined();
  expect(after(4, 10, 90)).toBeUndefined();
  expect(after(5, 10, 80)).toBe('catching up: 20 B of 100 B (20%), 10 B/s, 8 s left');
});

test('a terminal shows it between the results, and a pipe does not', async () => {
  const job = `
    import { defineJob } from 'millrace';
    export default defineJob({ name: 'slow', batchInterval: 500 }, (ssc) => {
      ssc.textFileStream('in', { maxRate: 100 }).count().print();
    });`;
  const cwd = folderWith({ 'job.mjs': job, 'in/a': 'some words\n'.repeat(400) });
  // util-linux's script gives the command a real terminal.
  const command = '"$NODE" "$MILLRACE" run job.mjs --drain';
  const env = { NODE: process.execPath, MILLRACE: COMMAND, TERM: 'xterm', SHELL: '/bin/sh' };
  const [terminal, pipe] = await Promise.all([
    new TestProcess('script', ['-qec', command, '/dev/null'], { cwd, env }).ended,
    millrace(['run', 'job.mjs', '--drain'], { cwd }).ended,
  ]);
  expect(terminal.stdout).toMatch(/\nmillrace: catching up: .* of 4.4 kB .* s left\r.\[K-----/);
  expect([terminal.status, pipe.status, pipe.stderr.includes('catching up')]).toEqual([0, 0, false]);
});
