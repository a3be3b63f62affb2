import { describe, expect, test, vi } from 'vitest';
import { USER } from '../../scripts/kafka-broker.js';
import { kafkaSink, kafkaSource } from '../../src/connectors/kafka/index.js';
import { InputGoneError, SetupError } from '../../src/index.js';
import { resumed } from '../compatibility/stored-positions.js';
import { eventually } from '../support/cluster.js';
import { TestJob } from '../support/job.js';
import { folderWith } from '../support/process.js';
import { documentedAvroSource, schemaRegistry } from './kafka/schema-registry.js';
import { numbered, TestKafka, valuesOf } from './kafka/test-kafka.js';

const kafka = new TestKafka({ secure: true });
const java = (action: string, details: object) => kafka.broker.java(action, details);
const inEach = (partitions: number, count: number) =>
  Array.from({ length: partitions }, (_, partition) =>
    numbered(count, partition * 1000, { partition }),
  ).flat();

describe('records', () => {
  test('keys, headers, timestamps, tombstones and empty values are as the Java consumer sees them', async () => {
    const headers = JSON.parse('{"trace":"é","__proto__":"x"}');
    const records = [
      { key: 'k', value: 'naïve', headers, timestamp: 1234 },
      { key: 'k' },
      { key: '', value: '' },
    ];
    for (const type of ['CreateTime', 'LogAppendTime']) {
      const topic = await kafka.topic(records, {
        config: { 'message.timestamp.type': type, 'retention.ms': -1 },
      });
      const read = await kafka.firstBatch({ topics: topic });
      expect(read).toEqual(await kafka.consume(topic));
      expect(valuesOf(read)).toEqual(['naïve', null, '']);
      expect(Object.keys(read[0].headers)).toEqual(['trace', '__proto__']);
    }
  });

  test.each(['none', 'gzip', 'snappy', 'lz4', 'zstd'])(
    'what Java compresses with %s is read',
    async (codec) => {
      const topic = await kafka.topic();
      const records = numbered(3000).map(({ value }) => ({
        value: `${value} ${'é'.repeat(Number(value) % 500)}`,
      }));
      await kafka.produce(topic, records, {
        'compression.type': codec,
        'batch.size': 500_000,
        'linger.ms': 500,
      });
      expect(valuesOf(await kafka.firstBatch({ topics: topic }))).toEqual(valuesOf(records));
    },
  );

  test.each(['gzip', 'snappy', 'lz4', 'zstd'])(
    'with %s, maxReplyBytes refuses a record batch that is over it, and not several that are together',
    async (codec) => {
      const topics = await kafka.topic();
      const produce = (value: string) => kafka.produce(topics, [{ value }], { 'compression.type': codec });
      const values = [...'abcde'].map((letter) => letter.repeat(4000));
      for (const value of values) await produce(value);
      expect(valuesOf(await kafka.firstBatch({ topics, maxReplyBytes: 10_000 }))).toEqual(values);
      await produce('f'.repeat(10_001));
      await expect(kafka.firstBatch({ topics, maxReplyBytes: 10_000 })).rejects.toThrow(
        `offset 5 of ${topics}-0 decompresses to more than 10000 bytes. Raise maxReplyBytes.`,
      );
      expect(await kafka.firstBatch({ topics, maxReplyBytes: 11_000 })).toHaveLength(6);
    },
  );

  test('a message that does not decode is reported with its position', async () => {
    const topics = await kafka.topic([{ value: '{"a":1}' }, { value: '{' }, { value: '2' }]);
    const fault = `the message at offset 1 of ${topics}-0 does not decode`;
    await expect(kafka.firstBatch({ topics, decode: 'json' })).rejects.toThrow(fault);
    const { job, next } = await kafka.reading({ topics, decode: 'json', onMalformed: 'skip' });
    expect(valuesOf(await next())).toEqual([{ a: 1 }, 2]);
    expect(job.log.join()).toContain(fault);
  });

  test('async decoders give values in order, and a rejection follows onMalformed', async () => {
    const topics = await kafka.topic(['1', '{', '3'].map((value, n) => ({ key: `${n}`, value })));
    const decode = async (bytes) => JSON.parse(String(await bytes));
    const options = { topics, decode, decodeKey: decode };
    await expect(kafka.firstBatch(options)).rejects.toThrow(`offset 1 of ${topics}-0 does not decode`);
    expect(await kafka.firstBatch({ ...options, onMalformed: 'skip' })).toMatchObject([
      { key: 0, value: 1 },
      { key: 2, value: 3 },
    ]);
  });

  test('the manual’s Avro example keeps large longs, gives plain data, and waits for its registry', async () => {
    const fields = [
      { name: 'id', type: 'long' },
      { name: 'at', type: ['null', { type: 'long', logicalType: 'timestamp-micros' }] },
    ];
    const registry = await schemaRegistry({ 7: { type: 'record', name: 'Order', fields } });
    const topic = await kafka.topic();
    // In zigzag, -4503599627370497 is 2^53 + 1.
    const [header, large] = ['0000000007', '8180808080808010'];
    const messages = [`${header}${large}02${large}`, `${header}0400`].map((hex) => Buffer.from(hex, 'hex'));
    await kafka.write({ topic }, messages);
    await kafka.consume(topic);

    const job = new TestJob();
    const source = (await documentedAvroSource())(kafka.brokers, topic, registry.url);
    const values = job.ssc.source(source).map(({ value }) => ['all', value]);
    const output = job.collect(values.groupByKey());
    registry.isDown = true;
    await job.ssc.start();
    job.clock.setTime(1000);
    await job.logged(/the registry answers 503/);
    registry.isDown = false;
    await eventually(() => (job.clock.setTime(job.clock.now() + 100), expect(output).not.toEqual([])));
    const orders = [
      { id: -4503599627370497n, at: -4503599627370497n },
      { id: 2n, at: null },
    ];
    expect(output[0]).toStrictEqual([1000, [['all', orders]]]);
  });

  test('a compacted topic with aborted transactions gives what the Java consumer gives', async () => {
    const config = { 'segment.ms': 100, 'min.cleanable.dirty.ratio': 0 };
    const topic = await kafka.topic([], { config: { ...config, 'cleanup.policy': 'compact' } });
    const write = (round: number, id: string, end?) => {
      const keyOf = (n: number) => (n % 10 === 0 ? `${id}${round}-${n}` : `k${n % 25}`);
      const records = numbered(100).map(({ value }, n) => {
        return { key: keyOf(n), value: n === 7 ? undefined : `${id} ${round} ${value} ${'x'.repeat(200)}` };
      });
      return kafka.produce(topic, records, { 'transactional.id': id, 'batch.size': 2000 }, end);
    };
    const round = async (n: number) => {
      await write(n, 'a');
      await write(n, 'b', n % 2 ? 'abort' : 'commit');
      await write(n, 'a', n % 3 ? 'abort' : 'commit');
    };
    for (let n = 0; n < 4; n++) await round(n);
    await eventually(async () => {
      await kafka.produce(topic, [{ key: 'roll', value: '' }]);
      expect((await kafka.consume(topic)).length).toBeLessThan(150);
    });
    // The cleaner must not move on between the two readings.
    await java('configure', { topic, config: { 'min.compaction.lag.ms': 1e9, 'segment.ms': 1e9 } });
    for (let n = 4; n < 8; n++) await round(n);

    for (const isolation of ['read_committed', 'read_uncommitted']) {
      const expected = await kafka.consume(topic, { 'isolation.level': isolation });
      expect(await kafka.firstBatch({ topics: topic, isolation })).toEqual(expected);
      // Short ranges start and end within transactions and record batches.
      const { next, job } = await kafka.reading({ topics: topic, isolation, maxRatePerPartition: 37 });
      const read = [];
      while (read.length < expected.length) read.push(...(await next()));
      expect([...read, ...(await next())]).toEqual(expected);
      expect(Math.max(...job.batches.map(({ numRecords }) => numRecords))).toBe(37);
      // Counted by offsets, the compacted stretch would give a few records at a time.
      expect(job.batches[0].numRecords).toBe(37);
    }
  });

  test('an open transaction holds its partition back until it ends', async () => {
    const topic = await kafka.topic(numbered(1));
    await kafka.produce(topic, numbered(1, 1), { 'transactional.id': 'slow' });
    await kafka.produce(topic, numbered(1, 2));
    const { next } = await kafka.reading({ topics: topic });
    expect(valuesOf(await next())).toEqual(['0']);
    await kafka.produce(topic, [], { 'transactional.id': 'slow' }, 'commit');
    await kafka.consume(topic);
    expect(valuesOf(await next())).toEqual(['1', '2']);
  });
});

describe('partitions', () => {
  test('a pattern finds new topics and partitions, and reads them whole though it started at the end', async () => {
    await kafka.topic(numbered(3), { topic: 'logs.a' });
    const { next } = await kafka.reading({ topics: /^logs\./g, startAt: 'latest' });
    await kafka.produce('logs.a', [{ value: 'after the start' }]);
    expect(valuesOf(await next())).toEqual(['after the start']);
    await kafka.topic([{ value: 'new topic' }], { topic: 'logs.b' });
    await kafka.topic([{ value: 'other' }], { topic: 'logs-c' });
    await java('grow', { topic: 'logs.a', partitions: 2 });
    await kafka.produce('logs.a', [{ value: 'new partition', partition: 1 }]);
    const read = [];
    for (let i = 0; i < 6; i++) read.push(...valuesOf(await next()));
    expect(read).toEqual(['new partition', 'new topic']);
  });

  test('assign, startOffsets and a date choose what is read', async () => {
    const topic = await kafka.topic(inEach(3, 3), { partitions: 3 });
    const chosen = { assign: { [topic]: [0, 2] }, startOffsets: { [topic]: { 2: 2 } } };
    expect(valuesOf(await kafka.firstBatch(chosen))).toEqual(['0', '1', '2', '2002']);
    await expect(kafka.firstBatch({ assign: { [topic]: [3] } })).rejects.toThrow(
      /partition 3 .* from 0 to 2/,
    );
    await expect(kafka.firstBatch({ topics: 'mistyped' })).rejects.toThrow('there is no topic mistyped');

    const now = Date.now();
    const timed = await kafka.topic([0, 1, 2].map((n) => ({ value: `${n}`, timestamp: now + n })));
    expect(valuesOf(await kafka.firstBatch({ topics: timed, startAt: new Date(now + 1) }))).toEqual([
      '1',
      '2',
    ]);
    expect(await kafka.firstBatch({ topics: timed, startAt: new Date(now + 3) })).toEqual([]);
  });

  test('a date that is still to come leaves out what is written before it', async () => {
    const [topics, date] = [await kafka.topic(numbered(1)), Date.now() + 600_000];
    const { next } = await kafka.reading({ topics, startAt: new Date(date) });
    expect(await next()).toEqual([]);
    await kafka.produce(topics, [{ value: 'early' }]);
    expect(await next()).toEqual([]);
    await kafka.produce(topics, [{ value: 'early too' }, { value: 'due', timestamp: date }]);
    expect(valuesOf(await next())).toEqual(['due']);
  });

  test.each([
    [
      'spread evenly and kept there',
      undefined,
      [
        [0, 2],
        [1, 3],
      ],
    ],
    ['pinned', (_, partition) => Number(partition === 0), [[1, 2, 3], [0]]],
  ])('they are %s', async (_, pin, expected) => {
    const topics = await kafka.topic(inEach(4, 3), { partitions: 4 });
    const job = new TestJob({ workers: 2 });
    const stream = job.ssc.source(
      kafkaSource({ brokers: kafka.brokers, topics, pin, maxRatePerPartition: 1 }),
    );
    const output = job.collect(stream.map(({ position }) => position.partition).glom());
    await job.ssc.start();
    await job.tick(3);
    expect(output.map(([, partitions]) => partitions)).toEqual([expected, expected, expected]);
  });

  test('a plan tells how many records still wait, in all partitions', async () => {
    const topics = await kafka.topic(inEach(2, 5), { partitions: 2 });
    const { job, source } = await kafka.reading({ topics, maxRatePerPartition: 2 });
    const plan = vi.spyOn(source, 'plan');
    await job.tick(3);
    expect(plan.mock.settledResults.map(({ value }) => value.backlogRecords)).toEqual([6, 2, 0]);
  });

  test('a batch keeps to maxRate and to maxBatchBytes', async () => {
    const topics = await kafka.topic(
      inEach(2, 100).map((each) => ({ ...each, value: 'x'.repeat(10_000) })),
      { partitions: 2 },
    );
    expect(await (await kafka.reading({ topics }, {}, { maxRate: 30 })).next()).toHaveLength(30);
    const { length } = await (await kafka.reading({ topics }, { maxBatchBytes: 200_000 })).next();
    expect([19, 20]).toContain(length);
  });
});

describe('offsets', () => {
  test('the group gets each committed batch, the last one too, and a job with no checkpoint goes on from it', async () => {
    const topics = await kafka.topic(numbered(10));
    const options = { topics, group: 'counting', maxRatePerPartition: 3 };
    const { job, next } = await kafka.reading(options);
    await next();
    await eventually(async () => expect(await java('offsets', options)).toEqual({ [`${topics}-0`]: 3 }));
    await next();
    await job.ssc.stop();
    expect(await java('offsets', options)).toEqual({ [`${topics}-0`]: 6 });
    expect(valuesOf(await kafka.firstBatch(options))).toEqual(['6', '7', '8']);
  });

  test('a group that has consumers is warned of once, and holds nothing up', async () => {
    const topic = await kafka.topic(numbered(10));
    await java('join', { topic, config: { 'group.id': 'taken', 'enable.auto.commit': false } });
    const { job, next } = await kafka.reading({ topics: topic, group: 'taken', maxRatePerPartition: 1 });
    for (const value of ['0', '1', '2']) expect(valuesOf(await next())).toEqual([value]);
    expect(job.log.filter((line) => line.includes('group taken has consumers'))).toHaveLength(1);
  });

  /** Leaves the second batch of a job, offsets 3 to 5, planned and not committed. */
  async function failingInSecondBatch(options: object) {
    const checkpoint = folderWith();
    const start = async (now: number, more = {}) => {
      const job = new TestJob({ checkpoint, now });
      const source = kafkaSource({ brokers: kafka.brokers, maxRatePerPartition: 3, ...options, ...more });
      const seen = [];
      job.ssc.source(source, { name: 'kafka' }).foreachRDD(async (rdd, time) => {
        seen.push([time, source.offsetRanges(time), valuesOf(await rdd.collect())]);
        if (now === 0 && time === 2000) throw new Error('the output is down');
      });
      await job.ssc.start();
      return { job, seen, rerun: () => job.until(() => job.batches.length > 0) };
    };
    const first = await start(0);
    await expect(first.job.tick(2)).rejects.toThrow('the output is down');
    return { seen: first.seen, restart: (more?: object) => start(2500, more) };
  }

  test('a batch that is run again after a restart has the same offsetRanges, and the group was not given them', async () => {
    const topic = await kafka.topic(numbered(10));
    const { seen, restart } = await failingInSecondBatch({ topics: topic, group: 'rerun' });
    expect(seen[1]).toEqual([
      2000,
      [{ topic, partition: 0, fromOffset: 3, untilOffset: 6 }],
      ['3', '4', '5'],
    ]);
    expect(await java('offsets', { group: 'rerun' })).toEqual({ [`${topic}-0`]: 3 });
    const again = await restart({ maxRatePerPartition: 100 });
    await again.rerun();
    expect(again.seen).toEqual([seen[1]]);
  });

  const remake = async (topic: string) => {
    await java('delete', { topic });
    await eventually(() => kafka.topic([], { topic }));
    await kafka.produce(topic, numbered(8, 100));
  };
  const trim = (before: number) => (topic: string) => java('trim', { topic, before });

  test.each([
    ['retention', trim(7), /offsets 3 to 6 of t\d+-0 were deleted before they were read\./, ['7', '8', '9']],
    [
      'a topic made again',
      remake,
      /deleted and made again, so .* t\d+-0 had from offset 3 on are lost\./,
      ['100', '101', '102'],
    ],
  ])('loss to %s stops the job, or is skipped with a warning', async (_, lose, message, after) => {
    const options = { topics: await kafka.topic(numbered(10)), maxRatePerPartition: 3 };
    const checkpoint = folderWith();
    const first = await kafka.reading(options, { checkpoint });
    await first.next();
    await first.job.ssc.stop();
    await lose(options.topics);
    const failing = (await kafka.reading(options, { checkpoint, now: 1000 })).next();
    await expect(failing).rejects.toThrow(new RegExp(`${message.source} Set onGone: 'skip'`));
    const { job, next } = await kafka.reading({ ...options, onGone: 'skip' }, { checkpoint, now: 1000 });
    expect(valuesOf(await next())).toEqual(after);
    await next();
    expect(job.log.filter((line) => message.test(line))).toHaveLength(1);
  });

  test.each([
    [trim(4), 'the partition now starts at 4'],
    [remake, 'the topic was deleted and made again'],
  ])('a planned batch is never given other records (%#)', async (lose, reason) => {
    const topics = await kafka.topic(numbered(10));
    const { restart } = await failingInSecondBatch({ topics });
    await lose(topics);
    const error = await restart()
      .then(({ rerun }) => rerun())
      .catch((error) => error);
    expect(error).toBeInstanceOf(InputGoneError);
    expect(error.message).toContain(
      `offsets 3 to 5 of ${topics}-0 cannot be read: ${reason}. Set onGone: 'skip'`,
    );
    const skipping = await restart({ onGone: 'skip' });
    await skipping.rerun();
    expect(skipping.seen).toEqual([[2000, [], []]]);
  });

  test('a deleted topic is warned of once, while the others go on', async () => {
    const topics = [await kafka.topic(), await kafka.topic(numbered(50))];
    const { job, next } = await kafka.reading({ topics, group: 'deleting', maxRatePerPartition: 1 });
    await next();
    await java('delete', { topic: topics[0] });
    const warnings = () => job.log.filter((line) => line.includes(`topic ${topics[0]} has been deleted`));
    await eventually(async () => (await next(), expect(warnings()).not.toEqual([])));
    expect(await next()).toHaveLength(1);
    expect(warnings()).toHaveLength(1);
  });

  test('a start beyond the end is refused', async () => {
    const topics = await kafka.topic(numbered(2));
    const options = { topics, startOffsets: { [topics]: { 0: 5 } } };
    await expect(kafka.firstBatch(options)).rejects.toThrow(`${topics}-0 ends before offset 5`);
  });
});

describe('TLS and SASL', () => {
  const secured = (sasl: object) => ({
    brokers: kafka.broker.saslAddress,
    tls: { ca: kafka.broker.cert },
    sasl,
  });
  const jwt = (claims: object) =>
    `${[{ alg: 'none' }, claims].map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.')}.`;
  const mark = { job: 'secure', output: 'out', time: 1, epoch: 1, partition: 0, partitions: 1 };

  async function expectRoundTrip(connection) {
    const topic = await kafka.topic();
    const sink = kafkaSink({ ...connection, topic });
    await sink.write(['sealed'], mark);
    await sink.close!();
    await kafka.consume(topic);
    expect(valuesOf(await kafka.firstBatch({ ...connection, topics: topic }))).toEqual(['sealed']);
  }

  async function expectRefusal(connection, message: RegExp) {
    const sink = kafkaSink({ ...connection, topic: 'any' });
    for (const attempt of [
      () => kafka.reading({ ...connection, topics: 'any' }),
      () => sink.write(['a'], mark),
    ]) {
      const error = await Promise.resolve(attempt()).catch((error) => error);
      expect(error).toBeInstanceOf(SetupError);
      expect(error.message).toMatch(message);
      expect(error.stack + String(error.cause)).not.toContain('hunter2');
    }
    await sink.close!();
  }

  test('a client certificate is shown, and the broker’s is checked', async () => {
    const { tlsAddress: brokers, cert, key } = kafka.broker;
    await expectRoundTrip({ brokers, tls: { ca: cert, cert, key } });
    await expectRefusal({ brokers, tls: true }, /SELF_SIGNED.*Check the option tls/);
    await expectRefusal({ brokers }, /wants TLS/);
  });

  test.each(['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512'])(
    '%s logs in, and a wrong password fails at once',
    async (mechanism) => {
      if (mechanism !== 'PLAIN') await java('addUser', { mechanism, ...USER });
      await eventually(() => expectRoundTrip(secured({ mechanism, ...USER })));
      await expectRefusal(secured({ mechanism, ...USER, password: 'hunter2' }), /refuses the credentials/);
    },
  );

  test('OAUTHBEARER logs in, and an expired token fails at once', async () => {
    const now = Math.floor(Date.now() / 1000);
    const token = async () => jwt({ sub: 'reader', iat: now - 5, exp: now + 3600 });
    await expectRoundTrip(secured({ mechanism: 'OAUTHBEARER', token }));
    await expectRefusal(
      secured({ mechanism: 'OAUTHBEARER', token: jwt({ sub: 'reader', exp: 1 }) }),
      /refuses the token.*It says: .*invalid_token/,
    );
  });

  test('oauthBearerExtensions reach the broker, and its reason for refusing them is told', async () => {
    const token = jwt({ sub: 'tenant', exp: Math.floor(Date.now() / 1000) + 3600 });
    const naming = (logicalCluster: string) => {
      const oauthBearerExtensions = { logicalCluster, identityPoolId: 'pool-2' };
      return secured({ mechanism: 'OAUTHBEARER', token, oauthBearerExtensions });
    };
    await expectRoundTrip(naming('lkc-1'));
    await expectRefusal(naming('lkc-9'), /Check the option sasl\. It says: .*no such cluster as lkc-9/);
  });
});

test('the positions and the open plan that version 0.1.0 stored are taken up', async () => {
  const topic = await kafka.topic(numbered(4));
  const topicId = await java('topicId', { topic });
  const stored = {
    positions: { 'kafka:started': true, [`kafka:${topic}:0`]: { topicId, offset: 3, slot: 0 } },
    ranges: [{ topic, topicId, partition: 0, from: 1, until: 3 }],
  };
  const source = kafkaSource({ brokers: kafka.brokers, topics: topic });
  expect(await resumed(source, stored)).toEqual({ again: ['1', '2'], rest: ['3'] });
});
