// JetStream to JetStream, with SIGKILL for the job and the server. The output's duplicate window, if it has one,
// is so short that most reruns come after it.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { eventually, natsClient, TestCluster } from '../../support/cluster.js';
import { folderWith, millrace } from '../../support/process.js';
import { seededRandom, totalsInput } from '../../support/running-totals.js';
import { brokerWith, messagesOf, numbers } from './broker.js';

const LINES = 12_000;
const JOB = `
  import { defineJob } from 'millrace';
  import { jetStreamSink, jetStreamSource } from 'millrace/nats';
  export default defineJob({ name: 'totals', batchInterval: 100, outputRetries: 20 }, (ssc, [servers, maxRate, subjects]) => {
    ssc
      .source(jetStreamSource({ servers, stream: 'S', subjects }), { maxRate: Number(maxRate) })
      .map(({ value }) => value.split(' '))
      .mapWithState((key, n, total) => {
        total.update((total.getOption() ?? 0) + Number(n));
        return key + ' ' + n + ' ' + total.get();
      })
      .sink(jetStreamSink({ servers, stream: 'OUT', subject: (line) => ['out', line.split(' ')[0]] }));
  });`;

async function totalsBroker(output: object = { duplicate_window: 500e6 }) {
  const { server, servers, manager, publish } = await brokerWith();
  const { text, expected } = totalsInput(LINES);
  await publish('s.in', text.trim().split('\n'));
  await manager.streams.add({ name: 'OUT', subjects: ['out.*'], ...output });
  let client = { manager };
  const written = async () => (await client.manager.streams.info('OUT')).state.messages;
  return {
    servers,
    publish,
    written,
    /** Resolves as a batch is being published, and so before its commit. */
    async progresses() {
      const before = await written();
      for (const deadline = Date.now() + 45_000; (await written()) === before; await sleep(2))
        expect(Date.now()).toBeLessThan(deadline);
    },
    async restart() {
      await server.kill();
      await server.run();
      client = await eventually(() => natsClient(servers));
    },
    async expectExactlyOnce() {
      expect((await messagesOf(servers, 'OUT')).map(({ text }) => text).sort()).toEqual(expected);
    },
  };
}

test.each([
  ['a short duplicate window', undefined],
  ['no duplicate window', { sources: [{ name: 'OTHER' }] }],
])('one process gives each record once, with %s', { timeout: 180_000 }, async (_, output) => {
  const broker = await totalsBroker(output);
  await broker.publish('s.other', ['not for this job']);
  const cwd = folderWith({ 'job.mjs': JOB });
  const run = (maxRate: number) =>
    millrace(
      ['run', 'job.mjs', '--checkpoint', 'state', '--drain', '--', broker.servers, String(maxRate), 's.in'],
      { cwd },
    );
  const random = seededRandom(7);
  for (let kill = 0; kill < 6; kill++) {
    const process = run(3000);
    await broker.progresses();
    if (kill % 3 === 1) await broker.restart().then(broker.progresses);
    await sleep(random() * (kill % 2 ? 100 : 5));
    expect(await process.kill('SIGKILL')).toMatchObject({ signal: 'SIGKILL' });
  }
  expect(await broker.written()).toBeLessThan(LINES);
  const { status, stderr } = await run(Infinity).ended;
  expect(status, stderr).toBe(0);
  await broker.expectExactlyOnce();
});

test('a cluster gives each record once', { timeout: 180_000 }, async () => {
  const broker = await totalsBroker();
  const { servers } = broker;
  const cluster = new TestCluster(servers, { 'job.ts': JOB }, [servers, '300']);
  const random = seededRandom(11);
  for (let i = 0; i < 3; i++) cluster.start();
  for (const count of [3, 2]) {
    const members = await cluster.formed(count);
    await broker.progresses();
    await sleep(random() * 5);
    // First the coordinator, and then a worker.
    await members[3 - count].kill('SIGKILL');
  }
  await cluster.formed(1);
  await broker.progresses();
  await broker.restart();
  await broker.progresses();
  await cluster.living[0].kill('SIGTERM');
  expect(await broker.written()).toBeLessThan(LINES);
  const rest = ['run', 'job.ts', '--nats', servers, '--drain', '--', servers, '1e9'];
  await cluster.expectCleanExit([millrace(rest, { cwd: cluster.folder })]);
  await broker.expectExactlyOnce();
});

test('a work queue whose server is killed in mid-batch gets at most the unanswered messages twice', async () => {
  const { server, servers, manager, publish } = await brokerWith();
  const count = 30_000;
  await publish('s.in', numbers(1, count));
  await manager.streams.add({ name: 'OUT', subjects: ['out'], retention: 'workqueue' });
  await manager.consumers.add('OUT', { durable_name: 'reader', ack_policy: 'explicit', ack_wait: 1e9 });
  const seen = new Set<string>();
  const consume = async () => {
    const client = await natsClient(servers);
    const consumer = await client.connection.jetstream().consumers.get('OUT', 'reader');
    await consumer.consume({ callback: (message) => (seen.add(message.string()), message.ack()) });
    return client;
  };
  const first = await consume();
  const job = `import { defineJob } from 'millrace';
      import { jetStreamSink, jetStreamSource } from 'millrace/nats';
      export default defineJob({ name: 'copy', batchInterval: 100, outputRetries: 20, backpressure: false }, (ssc, [servers]) => {
        ssc.source(jetStreamSource({ servers, stream: 'S' }))
          .sink(jetStreamSink({ servers, stream: 'OUT', subject: 'out', value: ({ value }) => value }));
      });`;
  const args = ['run', 'job.mjs', '--checkpoint', 'state', '--drain', '--', servers];
  const process = millrace(args, { cwd: folderWith({ 'job.mjs': job }) });
  await eventually(() => expect(seen.size).toBeGreaterThan(5000));
  await server.kill();
  await first.connection.close();
  await server.run();
  const second = await consume();
  const { status, stderr } = await process.ended;
  expect(status, stderr).toBe(0);
  expect(stderr.match(/workqueue retention, so it is written at least once/g)).toHaveLength(1);
  expect(stderr).toMatch(/retry 1 of 20/);
  await eventually(() => expect(seen.size).toBe(count));
  const { last_seq: stored } = (await second.manager.streams.info('OUT')).state;
  expect(stored).toBeLessThanOrEqual(count + 512);
});
