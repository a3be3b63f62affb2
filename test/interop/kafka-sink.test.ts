import { join } from 'node:path';
import zlib from 'node:zlib';
import { createClient } from 'redis';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { RedisServer } from '../../scripts/redis-server.js';
import { Cluster } from '../../src/connectors/kafka/cluster.js';
import { kafkaSink } from '../../src/connectors/kafka/index.js';
import { SetupError, ValueError } from '../../src/index.js';
import { eventually } from '../support/cluster.js';
import { folderWith, millrace, ROOT } from '../support/process.js';
import { numbered, TestKafka, valuesOf } from './kafka/test-kafka.js';

const kafka = new TestKafka();

/** Each stands for a process of the same job. */
function writer(topic: string, options = {}) {
  const sink = kafkaSink({ brokers: kafka.brokers, topic, ...options });
  onTestFinished(() => sink.close!());
  return async (records: unknown[], time: number, epoch = 1, partition = 0) =>
    sink.write(records, { job: 'job', output: 'out', time, epoch, partition, partitions: 2 });
}

const written = async (topic: string) => valuesOf(await kafka.consume(topic));

/** Has `instead` stand in for the next request that commits a transaction. */
function atNextCommit(instead: (commit: () => Promise<unknown>) => Promise<unknown>): void {
  const { requestCoordinator } = Cluster.prototype;
  const spy = vi.spyOn(Cluster.prototype, 'requestCoordinator').mockImplementation(function (...args) {
    const ask = () => requestCoordinator.apply(this, args);
    if (!String(args[2]).includes('endTxn')) return ask();
    spy.mockRestore();
    return instead(ask);
  });
}

/** Stops a write with its records sent and its transaction open. The result lets it go on, and gives its end. */
async function frozenBeforeCommit(write: () => Promise<void>): Promise<() => Promise<void>> {
  let writing: Promise<void>;
  const thaw = await new Promise<() => void>((frozen) => {
    atNextCommit((commit) => new Promise<void>(frozen).then(commit));
    writing = write();
  });
  return () => (thaw(), writing);
}

describe('messages', () => {
  test('Java reads every part, and would have chosen the same partitions', async () => {
    const [topic, byJava] = [
      await kafka.topic([], { partitions: 7 }),
      await kafka.topic([], { partitions: 7 }),
    ];
    const now = Date.now();
    const records = numbered(40).map(({ value }, n) => {
      const headers = { n: value, empty: '' };
      return {
        key: 'é'.repeat(n % 3) + value.repeat(n),
        value: n % 9 ? value : null,
        headers,
        timestamp: now - n,
      };
    });
    const parts = Object.fromEntries(Object.keys(records[0]).map((part) => [part, (record) => record[part]]));
    await writer(topic, parts)(records, 1000);
    await kafka.produce(byJava, records);
    const read = async (topic) =>
      (await kafka.consume(topic)).map((r) => ({ ...r, position: r.position.partition }));
    expect(await read(topic)).toEqual(await read(byJava));
  });

  const codecs = ['none', 'gzip', 'snappy', 'lz4', ...('zstdCompressSync' in zlib ? ['zstd'] : [])];
  test.each(codecs)('Java reads a batch of several requests, in order, with %s', async (compression) => {
    const topic = await kafka.topic();
    const records = numbered(1500).map(({ value }) => value.repeat(300));
    await writer(topic, { compression })(records, 1000);
    expect(await written(topic)).toEqual(records);
  });

  test('a message that is too large fails the batch, and leaves no transaction open', async () => {
    const topic = await kafka.topic();
    const write = writer(topic);
    const error = await write(['small', 'x'.repeat(2e6)], 1000).catch((error) => error);
    expect(error).toBeInstanceOf(ValueError);
    expect(error.message).toContain('MESSAGE_TOO_LARGE');
    expect(await written(topic)).toEqual([]);
    await expect(writer('mistyped')(['a'], 1000)).rejects.toThrow(SetupError);
  });
});

describe('refusals', () => {
  const settingsOf = (topic: string) => eventually(() => kafka.broker.java('settings', { topic }));

  test('the marks topic keeps to a least segment size of 50 MiB, and drops its tuning under a stricter policy', async () => {
    for (const marksTopic of ['tuned-marks', 'untuned-marks']) {
      const topic = await kafka.topic();
      await writer(topic, { marksTopic })(['a'], 1000);
      expect(await written(topic)).toEqual(['a']);
    }
    expect(await settingsOf('tuned-marks')).toMatchObject({ 'segment.bytes': '52428800' });
    expect(await settingsOf('untuned-marks')).toEqual({ 'cleanup.policy': 'compact' });
  });

  test('a policy that forbids the marks topic fails the job with its own words, and is not retried', async () => {
    const options = { marksTopic: 'forbidden-marks', retryFor: '1h' };
    const error = await writer(await kafka.topic(), options)(['a'], 1000).catch((error) => error);
    expect(error).toBeInstanceOf(SetupError);
    expect(error.message).toMatch(
      /POLICY_VIOLATION .*: ask the platform team\. You can create forbidden-marks/,
    );
  });

  test('a record that the topic refuses is not retried, and the broker says why', async () => {
    const topic = await kafka.topic([], { config: { 'cleanup.policy': 'compact' } });
    const error = await writer(topic, { retryFor: '1h' })(['no key'], 1000).catch((error) => error);
    expect(error).toBeInstanceOf(ValueError);
    expect(error.message).toMatch(/INVALID_RECORD .*Compacted topic cannot accept message without key/);
    expect(await written(topic)).toEqual([]);
  });
});

describe('marks', () => {
  test('a batch is skipped where it was written, by any process', async () => {
    const topic = await kafka.topic();
    const first = writer(topic);
    await first(['a'], 1000);
    await first(['a'], 1000);
    const second = writer(topic);
    await second(['a'], 1000, 2);
    await second(['b'], 1000, 2, 1);
    await second(['c'], 2000, 2);
    await first(['c'], 2000, 3);
    await first(['d'], 3000, 3);
    expect(await written(topic)).toEqual(['a', 'b', 'c', 'd']);
    // The same job with a new checkpoint.
    await writer(topic)(['e'], 4000, 1);
    expect((await written(topic)).at(-1)).toBe('e');
  });

  test('a commit whose answer is lost is not written again', async () => {
    const topic = await kafka.topic();
    const write = writer(topic);
    atNextCommit((commit) => commit().then(() => Promise.reject(new Error('cut off'))));
    await expect(write(['a'], 1000)).rejects.toThrow('cut off');
    await write(['a'], 1000);
    expect(await written(topic)).toEqual(['a']);
  });

  test('a deposed worker can neither finish its transaction nor start another', async () => {
    const topic = await kafka.topic();
    const [deposed, successor] = [writer(topic), writer(topic)];
    await deposed(['a'], 1000);
    const goOn = await frozenBeforeCommit(() => deposed(['b'], 2000));
    await successor(['b'], 2000, 2);
    const finish = await frozenBeforeCommit(() => successor(['c'], 3000, 2));
    await expect(goOn()).rejects.toThrow(/already written the batch at 2000 ms, in epoch 2/);
    await finish();
    await expect(deposed(['b'], 2000)).rejects.toThrow(/already written the batch at 3000 ms/);
    expect(await written(topic)).toEqual(['a', 'b', 'c']);
    expect(valuesOf(await kafka.consume(topic, { 'isolation.level': 'read_uncommitted' }))).toEqual([
      ...'abbc',
    ]);
  });

  test('a deposed worker that takes the id back from an open transaction still leaves one copy', async () => {
    const topic = await kafka.topic();
    const finish = await frozenBeforeCommit(() => writer(topic)(['a'], 1000, 2));
    await writer(topic)(['a'], 1000, 1);
    await finish();
    expect(await written(topic)).toEqual(['a']);
  });

  test('a mark outlasts compaction, and is found behind an aborted one and another job’s open transaction', async () => {
    const config = {
      'cleanup.policy': 'compact',
      'segment.ms': 50,
      'min.cleanable.dirty.ratio': 0,
      'delete.retention.ms': 0,
    };
    const [topic, marksTopic] = [await kafka.topic(), await kafka.topic([], { config })];
    const write = writer(topic, { marksTopic });
    await write(['a'], 1000);
    await write(['b'], 2000);
    const [{ key }] = await kafka.consume(marksTopic);
    expect(key).toBe(`millrace:job:out:${topic}:0`);
    await kafka.produce(
      marksTopic,
      [{ key, value: '{"time":3000,"epoch":1}' }],
      { 'transactional.id': 'x' },
      'abort',
    );
    await kafka.produce(marksTopic, numbered(5000, 0, { key: 'other' }));
    await eventually(async () => {
      await kafka.produce(marksTopic, [{ key: 'other', value: '' }]);
      expect((await kafka.consume(marksTopic)).length).toBeLessThan(10);
    });
    await kafka.produce(marksTopic, [{ key: 'crashed', value: '' }], { 'transactional.id': 'x' });
    await writer(topic, { marksTopic })(['b'], 2000, 2);
    await writer(topic, { marksTopic })(['c'], 3000, 3);
    expect(await written(topic)).toEqual(['a', 'b', 'c']);
  });

  test('a marks topic that would expire is refused', async () => {
    const write = writer(await kafka.topic(), { marksTopic: await kafka.topic() });
    await expect(write(['a'], 1000)).rejects.toThrow(/cleanup.policy=delete, so its marks would expire/);
  });
});

test('the example keeps running totals from one run to the next, and its group shows no lag after each', async () => {
  const clicks = ['ann', 'bob', 'ann'].map((key) => ({ key, value: '/home' }));
  const [input, output] = [await kafka.topic(clicks), await kafka.topic()];
  const cwd = folderWith();
  const job = join(ROOT, 'examples/kafka-to-kafka.ts');
  const args = ['run', job, '--checkpoint', 'state', '--drain', '--', kafka.brokers, input, output];
  expect(await millrace(args, { cwd }).ended).toMatchObject({ status: 0, stderr: '' });
  await kafka.produce(input, clicks.slice(0, 1));
  expect(
    await millrace([...args.slice(0, 2), '--threads', '2', ...args.slice(2)], { cwd }).ended,
  ).toMatchObject({ status: 0 });
  expect((await kafka.consume(output)).map(({ key, value }) => `${key} ${value}`).sort()).toEqual([
    'ann {"user":"ann","clicks":2}',
    'ann {"user":"ann","clicks":3}',
    'bob {"user":"bob","clicks":1}',
  ]);
  expect(await kafka.broker.java('offsets', { group: 'click-totals' })).toEqual({ [`${input}-0`]: 4 });
});

test('the example adds each click to Redis once, from run to run', async () => {
  const redis = await RedisServer.start();
  onTestFinished(() => redis.remove());
  const clicks = ['{"user":"ann"}', '{"user":"bob"}', '{"user":', '{"user":"ann"}'].map((value) => ({
    value,
  }));
  const topic = await kafka.topic(clicks);
  const cwd = folderWith();
  const job = join(ROOT, 'examples/kafka-to-redis.ts');
  const run = () =>
    millrace(['run', job, '--checkpoint', 'state', '--drain', '--', kafka.brokers, topic, redis.url], { cwd })
      .ended;
  expect(await run()).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/offset 2 .*does not decode/),
  });
  await kafka.produce(topic, clicks.slice(0, 1));
  expect(await run()).toMatchObject({ status: 0, stderr: '' });

  const client = await createClient({ url: redis.url }).connect();
  onTestFinished(() => client.destroy());
  expect({ ...(await client.hGetAll('clicks')) }).toEqual({ ann: '3', bob: '1' });
});
