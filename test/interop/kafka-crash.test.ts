import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { natsServer, TestCluster } from '../support/cluster.js';
import { folderWith, millrace, type TestProcess } from '../support/process.js';
import { seededRandom, totalsInput } from '../support/running-totals.js';
import { TestKafka, valuesOf } from './kafka/test-kafka.js';

const kafka = new TestKafka();

const RECORDS = 30_000;

/** It writes each record with its key's running total, which shows any that was lost, repeated or out of order. */
const JOB = `
  import { defineJob } from 'millrace';
  import { kafkaSink, kafkaSource } from 'millrace/kafka';
  const options = { name: 'totals', batchInterval: 100, outputRetries: 20 };
  export default defineJob(options, (ssc, [brokers, input, topic, maxRate]) => {
    const sink = kafkaSink({ brokers, topic, key: (line) => line.split(' ')[0], transactionTimeout: '10s' });
    ssc.addStreamingListener({ onBatchCompleted: ({ numRecords }) => numRecords > 0 && console.log('batch') });
    ssc
      .source(kafkaSource({ brokers, topics: input, group: input }), { maxRate: Number(maxRate) })
      .map(({ key, value }) => [key, Number(value)])
      .mapWithState((key, n, total) => {
        total.update((total.getOption() ?? 0) + n);
        return key + ' ' + n + ' ' + total.get();
      })
      .sink({
        async write(...args) {
          console.log('writing');
          await sink.write(...args);
          console.log('written');
        },
        close: sink.close,
      });
  });`;

async function topics(replicas = 1, count = RECORDS) {
  const { text, expected } = totalsInput(count);
  const records = text
    .trimEnd()
    .split('\n')
    .map((line) => line.split(' '));
  const input = await kafka.topic(
    records.map(([key, value]) => ({ key, value })),
    { partitions: 5, replicas },
  );
  const output = await kafka.topic([], { partitions: 3, replicas });
  const offsetsSum = async () => {
    const offsets: Record<string, number> = await kafka.broker.java('offsets', { group: input });
    return Object.values(offsets).reduce((a, b) => a + b, 0);
  };
  return {
    args: [kafka.brokers, input, output],
    /** A graceful stop has left the group and the output level, short of the end. */
    async expectLevel() {
      const { length } = await kafka.consume(output);
      expect(length).toBeLessThan(RECORDS);
      expect(await offsetsSum()).toBe(length);
    },
    async expectExactlyOnce() {
      expect(valuesOf(await kafka.consume(output)).sort()).toEqual(expected);
      expect(await offsetsSum()).toBe(RECORDS);
    },
  };
}

/** Waits until any of the processes prints `line` once more. */
function nextLine(line: string, ...processes: TestProcess[]): Promise<void> {
  const starts = processes.map(({ stdout }) => stdout.length);
  const check = () => {
    if (processes.some(({ stdout }, i) => stdout.includes(`${line}\n`, starts[i]))) return;
    throw new Error(`No "${line}".\n${processes.map(({ stderr }) => stderr).join('---\n')}`);
  };
  return vi.waitFor(check, { interval: 2, timeout: 90_000 });
}

/** Starts the job in one process, always on the same checkpoint. */
function runner(args: string[]) {
  const cwd = folderWith({ 'job.mjs': JOB });
  return (maxRate: number, ...flags: string[]) =>
    millrace(['run', 'job.mjs', '--checkpoint', 'state', ...flags, '--', ...args, String(maxRate)], { cwd });
}

test('one process is exactly once through SIGKILL at seeded moments, rescaling and a broker’s crash', async () => {
  const { args, expectLevel, expectExactlyOnce } = await topics();
  const run = runner(args);
  const random = seededRandom(2026);
  for (let kill = 0; kill < 9; kill++) {
    const process = run(500, ...(kill % 4 === 1 ? ['--threads', '2'] : []));
    // In a rerun's write, in a transaction, and between the transaction and the batch's commit.
    if (kill % 3 > 0) await nextLine('batch', process);
    await nextLine(kill % 3 === 2 ? 'written' : 'writing', process);
    if (kill % 3 < 2) await sleep(random() * (kill % 3 === 0 ? 120 : 25));
    expect(await process.kill('SIGKILL')).toMatchObject({ signal: 'SIGKILL' });
  }

  const process = run(500);
  await nextLine('batch', process);
  await nextLine('written', process);
  await kafka.broker.kill();
  await process.waitFor(/Kafka at .* is not available.*retrying in/, 'stderr');
  await kafka.broker.run();
  for (let i = 0; i < 3; i++) await nextLine('batch', process);
  expect(await process.kill('SIGTERM')).toMatchObject({ status: 0 });
  await expectLevel();

  expect(await run(Infinity, '--drain').ended).toMatchObject({ status: 0, stderr: '' });
  await expectExactlyOnce();
});

test('a cluster is exactly once through SIGKILL, a frozen worker, rescaling and a broker’s crash', async () => {
  const { args, expectLevel, expectExactlyOnce } = await topics();
  const { url } = await natsServer();
  const cluster = new TestCluster(url, { 'job.ts': JOB }, [...args, '200']);
  const random = seededRandom(7);
  const progress = async () => {
    for (let i = 0; i < 3; i++) await nextLine('batch', ...cluster.living);
  };
  const interrupt = async (process: TestProcess, signal: NodeJS.Signals) => {
    await progress();
    await nextLine('writing', process);
    await sleep(random() * 15);
    process.child.kill(signal);
    if (signal === 'SIGKILL') await process.ended;
  };
  for (let i = 0; i < 3; i++) cluster.start();
  const [coordinator] = await cluster.formed(3);
  await interrupt(coordinator, 'SIGKILL');

  const [leader, worker] = await cluster.formed(2);
  await interrupt(worker, 'SIGSTOP');
  await cluster.until(() => expect(leader.stderr.match(/\d+ process(es)?, /g)!.at(-1)).toBe('1 process, '));
  await progress();
  worker.child.kill('SIGCONT');

  await cluster.formed(2);
  await progress();
  await nextLine('writing', ...cluster.living);
  await sleep(random() * 15);
  await kafka.broker.kill();
  await kafka.broker.run();
  await progress();

  const { living } = cluster;
  for (const { child } of living) child.kill('SIGTERM');
  await cluster.expectCleanExit(living);
  await expectLevel();
  const rest = millrace(['run', 'job.ts', '--nats', url, '--drain', '--', ...args, '1e9'], {
    cwd: cluster.folder,
  });
  await cluster.expectCleanExit([rest]);
  await expectExactlyOnce();
});

test('a job follows the leaders when one broker of two is lost', async () => {
  // The marks and Kafka's own topics have one replica, which must be on the broker that stays.
  expect(await runner((await topics(1, 1)).args)(Infinity, '--drain').ended).toMatchObject({ status: 0 });
  const second = await kafka.broker.another();
  onTestFinished(() => second.remove());
  const { args, expectExactlyOnce } = await topics(2);
  const run = runner([`${second.address},${args[0]}`, ...args.slice(1)]);
  const process = run(500);
  for (const line of ['batch', 'batch', 'writing']) await nextLine(line, process);
  await second.kill();
  for (let i = 0; i < 3; i++) await nextLine('batch', process);
  expect(await process.kill('SIGTERM')).toMatchObject({ status: 0 });
  expect(await run(Infinity, '--drain').ended).toMatchObject({ status: 0, stderr: '' });
  await expectExactlyOnce();
});
