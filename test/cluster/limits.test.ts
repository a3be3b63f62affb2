import { expect, test } from 'vitest';
import { natsServer, TestCluster } from '../support/cluster.js';

/** Two workers wait, and then a coordinator drains the job. `flags` are the first worker's. */
async function drained(job: string, ...flags: string[]) {
  const cluster = new TestCluster((await natsServer()).url, { 'job.ts': job });
  const workers = [flags, []].map((its) => cluster.start('--role', 'worker', ...its));
  for (const worker of workers) await worker.waitFor('2 processes', 'stderr');
  const coordinator = cluster.start('--drain', '--role', 'coordinator');
  await cluster.expectCleanExit(cluster.processes);
  return coordinator;
}

test('a 50 MB shuffle and a 5 MB record cross a server with the default max_payload', async () => {
  const { stdout } = await drained(`
    import { defineJob } from 'millrace';
    export default defineJob({ name: 'large', batchInterval: 50 }, (ssc) => {
      const large = ssc.fromIterable(['x'.repeat(5e6)]);
      // Each of two workers keeps half of what it makes, so 50 MB of these change process.
      ssc.queueStream([Array.from({ length: 10_000 }, (_, i) => i)])
        .map((i) => [i, String(i).padEnd(10_000, '.')])
        .union(large.flatMap((text) => [...'abcd'].map((key) => [key, text])))
        .mapWithState((key, text, state) => (state.update(text), text.startsWith(typeof key === 'number' ? key + '.' : 'x') ? text.length : 0))
        .reduce((a, b) => a + b)
        .foreachRDD((rdd) => rdd.foreach((bytes) => console.log(bytes)));
      large.foreachRDD((rdd) => rdd.foreach((text) => console.log(text.length)));
    });`);
  expect(stdout.split('\n').reduce((sum, line) => sum + Number(line), 0)).toBe(100e6 + 4 * 5e6 + 5e6);
});

test('a function that holds its thread for longer than the failover timeout is not a death', async () => {
  const { stdout, stderr } = await drained(`
    import { defineJob } from 'millrace';
    const stall = (n) => (Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 4000), n);
    export default defineJob({ name: 'slow', batchInterval: 50 }, (ssc) => {
      const numbers = ssc.queueStream([[1]]).map(stall);
      numbers.foreachRDD((rdd) => rdd.foreach(stall));
      numbers.sink({ write() {}, commit: (_, { epoch }) => console.log(epoch) });
    });`);
  expect(new Set(stdout.trim().split('\n'))).toEqual(new Set(['1']));
  expect(stderr).not.toMatch(/warning/);
});

test('a window of several times maxStageBytes is grouped on disk, by processes and their threads', async () => {
  const job = `
    import { defineJob } from 'millrace';
    export default defineJob({ name: 'spill', batchInterval: 50, maxStageBytes: 2e6 }, (ssc) => {
      const batch = (_, i) => Array.from({ length: 3000 }, (_, n) => i * 3000 + n);
      ssc.queueStream(Array.from({ length: 12 }, batch))
        .map((n) => ['key ' + (n % 500), String(n).padEnd(300)])
        .groupByKeyAndWindow({ window: '1h' })
        .map(([key, texts]) => new Set(texts.filter((text) => text % 500 === +key.slice(4))).size)
        .reduce((a, b) => a + b)
        .foreachRDD((rdd) => rdd.foreach((size) => console.log(size)));
    });`;
  const { stdout } = await drained(job, '--threads', '2');
  const sizes = new Set(stdout.trim().split('\n').map(Number));
  expect([...sizes]).toEqual(Array.from({ length: 12 }, (_, i) => (i + 1) * 3000));
});
