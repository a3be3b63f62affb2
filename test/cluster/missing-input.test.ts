import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { natsServer, TestCluster } from '../support/cluster.js';
import { millrace } from '../support/process.js';

const jobWith = (source: string) => `
  import { existsSync } from 'node:fs';
  import { defineJob, InputGoneError } from 'millrace';
  export default defineJob({ name: 'missing', batchInterval: 50, failoverTimeout: 2000 }, (ssc) => {
    ${source}.foreachRDD(async (rdd) => (await rdd.collect()).forEach((line) => console.log(line)));
  });`;

const linesOf = (file: number) => Array.from({ length: 50 }, (_, line) => `${file}-${line}`);

/** Two processes, each in a folder of its own, whose `in` is empty at first. */
async function twoProcesses(source: string) {
  const { url } = await natsServer();
  const [first, second] = [0, 1].map(
    () => new TestCluster(url, { 'job.ts': jobWith(source), 'in/.keep': '' }),
  );
  const [leader, worker] = [first.start(), second.start('--role', 'worker')];
  await leader.waitFor('2 processes, 2 workers; this process', 'stderr');
  const add = (cluster: TestCluster, file: number) =>
    writeFileSync(join(cluster.folder, 'in', `${file}.log`), `${linesOf(file).join('\n')}\n`);
  return {
    first,
    second,
    leader,
    worker,
    add,
    lines: () => leader.stdout.split('\n').filter(Boolean).sort(),
  };
}

test.each(['skip', 'fail'])(
  'a worker that cannot see the files leaves, and no line is lost, with onGone: %s',
  async (onGone) => {
    const { first, leader, worker, add, lines } = await twoProcesses(
      `ssc.textFileStream('in', { onGone: '${onGone}' })`,
    );
    // One worker could have the first files to itself, so more come until the other has had its turn.
    const added: number[] = [];
    await first.until(() => {
      if (leader.stderr.includes('gone')) return;
      for (let i = 0; i < 4; i++) add(first, added.push(added.length) - 1);
      throw new Error('no split has reached the worker');
    });
    await first.until(() => expect(lines()).toEqual(added.flatMap(linesOf).sort()));
    const { status, stderr } = await worker.ended;
    expect([status, stderr]).toEqual([
      1,
      expect.stringContaining('cannot read input that another process of the job can'),
    ]);
    expect(leader.stderr).not.toContain('goes on without it.');
  },
);

test('a coordinator with no checkpoint folder plans files below its working folder', async () => {
  const { url } = await natsServer();
  const cluster = new TestCluster(url, {
    'job.ts': jobWith(`ssc.textFileStream('in')`),
    'in/a.log': 'one\n',
  });
  cluster.start('--role', 'worker');
  const command = ['run', 'job.ts', '--nats', url, '--role', 'coordinator', '--drain'];
  expect(await millrace(command, { cwd: cluster.folder }).ended).toMatchObject({
    status: 0,
    stdout: 'one\n',
  });
});

/** Plans two splits once `in/go` is there. A process can read split N only if it has no file `in/lacks-N`. */
const customSource = (onGone: string) => `ssc.source({
  onGone: '${onGone}',
  plan: ({ positions }) => existsSync('in/go') && !positions.has('done')
    ? { splits: [0, 1].map((range) => ({ range, records: 1 })), advance: [['done', true]], caughtUp: true }
    : { splits: [], caughtUp: true },
  *read(range) {
    if (existsSync('in/lacks-' + range)) throw new InputGoneError('split ' + range + ' is missing.');
    yield ['split ' + range];
  },
})`;
const touch = (cluster: TestCluster, ...names: string[]) =>
  names.forEach((name) => writeFileSync(join(cluster.folder, 'in', name), ''));

test('input that no process can read is skipped, and nobody leaves', async () => {
  const { first, second, leader, worker, lines } = await twoProcesses(customSource('skip'));
  touch(second, 'lacks-1');
  touch(first, 'lacks-1', 'go');
  await first.until(() => expect(lines()).toEqual(['split 0']));
  expect(leader.stderr).toMatch(/split 1 is missing\. The batch at \d+ ms goes on without it/);
  expect(worker.child.exitCode).toBe(null);
});

test("input that no process can read fails the job with onGone: 'fail'", async () => {
  const { first, second, leader, worker } = await twoProcesses(customSource('fail'));
  touch(second, 'lacks-1');
  touch(first, 'lacks-1', 'go');
  for (const { ended } of [leader, worker])
    expect(await ended).toMatchObject({ status: 1, stderr: expect.stringContaining('split 1 is missing.') });
});

test('a worker that sees the input a little later stays', async () => {
  const { first, second, leader, worker, lines } = await twoProcesses(customSource('skip'));
  touch(second, 'lacks-0', 'lacks-1');
  touch(first, 'go');
  await leader.waitFor('Another process can read it', 'stderr');
  for (const name of ['lacks-0', 'lacks-1']) rmSync(join(second.folder, 'in', name));
  await first.until(() => expect(lines()).toEqual(['split 0', 'split 1']));
  expect(worker.child.exitCode).toBe(null);
});
