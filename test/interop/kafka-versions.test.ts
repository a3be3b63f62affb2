import { describe, expect, test } from 'vitest';
import { VERSIONS } from '../../src/connectors/kafka/api-versions.js';
import { SetupError, SourceError } from '../../src/index.js';
import { eventually } from '../support/cluster.js';
import { folderWith } from '../support/process.js';
import { proxyTo, type Offer } from './kafka/proxy.js';
import { numbered, TestKafka, valuesOf } from './kafka/test-kafka.js';

let runs = 0;

/** Writes past an aborted transaction with a new marks topic, skips a rerun, and reads all back through a group. */
async function expectRoundTrip(kafka: TestKafka, brokers: string) {
  const topic = await kafka.topic([{ value: 'java' }]);
  await kafka.produce(topic, [{ value: 'aborted' }], { 'transactional.id': 'java' }, 'abort');
  const sink = { brokers, topic, marksTopic: `marks${++runs}`, compression: 'gzip', retryFor: '1m' };
  await kafka.write(sink, ['a', 'b']);
  await kafka.consume(topic);
  await kafka.write(sink, ['a', 'b'], { epoch: 2 });
  const expected = await kafka.consume(topic);
  expect(valuesOf(expected)).toEqual(['java', 'a', 'b']);
  const source = { brokers, topics: topic, group: `group${runs}` };
  expect(await kafka.firstBatch(source)).toEqual(expected);
  await kafka.produce(topic, [{ value: 'later' }]);
  expect(valuesOf(await kafka.firstBatch(source))).toEqual(['later']);
}

describe('Kafka 2.1', () => {
  const kafka = new TestKafka({ old: true });

  test('the sink and the source are exactly once', () => expectRoundTrip(kafka, kafka.brokers));

  test('topics that have no ids are kept apart, and one that was seen deleted is known to be new', async () => {
    const topics = [await kafka.topic(numbered(2)), await kafka.topic(numbered(2, 10))];
    const { job, next } = await kafka.reading({ topics, onGone: 'skip' });
    expect(valuesOf(await next())).toEqual(['0', '1', '10', '11']);
    await kafka.broker.java('delete', { topic: topics[0] });
    await eventually(async () => (await next(), expect(job.log.join()).toContain('has been deleted')));
    await eventually(() => kafka.topic(numbered(3, 20), { topic: topics[0] }));
    const read = [];
    await eventually(async () => expect(read.push(...valuesOf(await next()))).toBeGreaterThan(0));
    expect(read).toEqual(['20', '21', '22']);
    expect(job.log.join()).toContain('deleted and made again');
    expect(job.log.filter((line) => line.includes('reports no leader epochs'))).toHaveLength(1);
  });

  test.each(['short', 'long '.repeat(50)])(
    'a message format from before 0.11 is refused (%#)',
    async (value) => {
      const topics = await kafka.topic([], { config: { 'message.format.version': '0.10.2' } });
      await kafka.produce(topics, [{ value }, { value }], { 'enable.idempotence': false });
      await expect(kafka.firstBatch({ topics })).rejects.toThrow(/cannot be read.*from before Kafka 0.11/);
    },
  );
});

describe('a broker that offers less', () => {
  const kafka = new TestKafka();

  // From its handlers' source.
  const REDPANDA = {
    ...{
      produce: 7,
      fetch: 11,
      listOffsets: 4,
      metadata: 7,
      offsetCommit: 7,
      offsetFetch: 7,
      findCoordinator: 3,
    },
    ...{ createTopics: 5, initProducerId: 1, addPartitionsToTxn: 2, endTxn: 3, describeConfigs: 2 },
  };
  // The lowest of what its users' logs show. Transactions came later, so those are at their first versions.
  const EVENT_HUBS = {
    ...{
      produce: 5,
      fetch: 6,
      listOffsets: 2,
      metadata: 5,
      offsetCommit: 3,
      offsetFetch: 3,
      findCoordinator: 1,
    },
    ...{ createTopics: 2, initProducerId: 0, addPartitionsToTxn: 0, endTxn: 0, describeConfigs: 2 },
  };

  test.each([
    ['Redpanda', { ...REDPANDA, offsetForLeaderEpoch: 3 }],
    ['Event Hubs', EVENT_HUBS],
  ])('the versions of %s serve the sink and the source', async (_, offer) => {
    const { brokers, used } = await proxyTo(kafka.brokers, { offsetForLeaderEpoch: 0, ...offer });
    await expectRoundTrip(kafka, brokers);
    expect(used).toEqual(offer);
  });

  // Kafka 4 has dropped the lowest versions of these two.
  const FIRST = { createTopics: 2, describeConfigs: 1 };

  test.each([0, 1, 2, 3, 4, 5, 6, 7, 8, 9])(
    'so does each API at %i versions above its lowest',
    async (step) => {
      const offer: Offer = {};
      for (const [name, [lowest, highest]] of Object.entries(VERSIONS))
        offer[name] = Math.min((FIRST[name] ?? lowest) + step, highest);
      // Metadata tells leader epochs from version 7.
      if (offer.metadata! < 7) delete offer.offsetForLeaderEpoch;
      const { brokers, used } = await proxyTo(kafka.brokers, offer);
      await expectRoundTrip(kafka, brokers);
      expect(used).toEqual(offer);
    },
  );

  test('the sink names every API that it lacks, at once, and the source does without them', async () => {
    const { brokers } = await proxyTo(kafka.brokers, { ...EVENT_HUBS, addPartitionsToTxn: -1, endTxn: -1 });
    const topic = await kafka.topic(numbered(2));
    const error = await kafka.write({ brokers, topic, retryFor: '1h' }, ['a']).catch((error) => error);
    expect(error).toBeInstanceOf(SetupError);
    expect(error.message).toMatch(/lacks the API AddPartitionsToTxn .*\(it offers none\), and EndTxn /);
    const { job, next } = await kafka.reading({ brokers, topics: topic });
    expect(valuesOf([...(await next()), ...(await next())])).toEqual(['0', '1']);
    expect(job.log.filter((line) => line.includes('reports no leader epochs'))).toHaveLength(1);
  });

  test('the source names an API whose versions are too low', async () => {
    const topic = await kafka.topic(numbered(1));
    const { brokers } = await proxyTo(kafka.brokers, { listOffsets: 1 });
    await expect(kafka.firstBatch({ brokers, topics: topic })).rejects.toThrow(
      'lacks the API ListOffsets in a version from 2 to 7 (it offers 1 to 1)',
    );
  });

  test('a job goes on when its cluster gains topic ids and leader epochs, and when it loses them', async () => {
    const [topics, checkpoint] = [await kafka.topic(numbered(3)), folderWith()];
    const less = await proxyTo(kafka.brokers, EVENT_HUBS);
    for (const [n, brokers] of [less.brokers, kafka.brokers, less.brokers].entries()) {
      const options = { brokers, topics, maxRatePerPartition: 1 };
      const { job, next } = await kafka.reading(options, { checkpoint, now: n * 1000 });
      expect(valuesOf(await next())).toEqual([`${n}`]);
      await job.ssc.stop();
    }
  });

  /** A running job, to which ListOffsets then gives an error code. */
  async function answering(code: number) {
    const proxy = await proxyTo(kafka.brokers, { listOffsets: 2 });
    const topics = await kafka.topic();
    const reading = await kafka.reading({ brokers: proxy.brokers, topics });
    // The reply ends with a partition's error code, a timestamp and an offset.
    proxy.edit = (api, reply) => void (api === 'listOffsets' && reply.writeInt16BE(code, reply.length - 18));
    return { ...reading, proxy, topics };
  }

  test.each([
    [35, 'UNSUPPORTED_VERSION'],
    [42, 'INVALID_REQUEST'],
    [44, 'POLICY_VIOLATION'],
  ])('error %i, %s, fails a source at once', async (code, name) => {
    const error = await (await answering(code)).next().catch((error) => error);
    expect(error).toBeInstanceOf(SourceError);
    expect(error.message).toMatch(new RegExp(`answers ${name} for topic .* Trying again cannot cure this`));
  });

  test.each([
    [-1, 'answers UNKNOWN_SERVER_ERROR'],
    [999, 'that cannot be read'],
  ])('error %i, which may heal, is retried', async (code, warning) => {
    const { job, next, proxy, topics } = await answering(code);
    await kafka.produce(topics, numbered(1));
    expect(await next()).toEqual([]);
    expect(job.log.join()).toContain(warning);
    proxy.edit = undefined;
    await eventually(async () => expect(valuesOf(await next())).toEqual(['0']));
  });
});
