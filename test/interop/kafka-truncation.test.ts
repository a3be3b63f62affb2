// Real unclean elections. Broker 1 is the controller, and brokers 2 and 3 hold the replicas:
//
//   both have           a0 a1 a2 a3 a4
//   2 alone takes                      b5 b6 b7 b8 b9
//   3 alone takes                      c5 c6 c7 c8 c9 c10 c11 c12
//   2 alone again                      b5 b6 b7 b8 b9 d10 d11 d12 d13 d14
//
// A broker takes seconds to start, so one test leads several jobs through these, each with a topic of its own.
import { expect, onTestFinished, test } from 'vitest';
import { kafkaSource } from '../../src/connectors/kafka/index.js';
import { SourceError } from '../../src/index.js';
import { resumed } from '../compatibility/stored-positions.js';
import { eventually } from '../support/cluster.js';
import { TestJob } from '../support/job.js';
import { folderWith } from '../support/process.js';
import { proxyTo } from './kafka/proxy.js';
import { TestKafka, valuesOf } from './kafka/test-kafka.js';

const kafka = new TestKafka();

const named = (letter: string, from: number, until: number) =>
  Array.from({ length: until - from }, (_, i) => `${letter}${from + i}`);
const [A, B, C, D] = [named('a', 0, 5), named('b', 5, 10), named('c', 5, 13), named('d', 10, 15)];

/** A job that is started again and again from one checkpoint. */
function restartable(options: object) {
  const checkpoint = folderWith();
  let now = 0;
  /** Runs batches until it has `count` records. With `crashes`, the batch that has them stays open. */
  return async (count: number, { crashes = false, ...more } = {}) => {
    const job = new TestJob({ checkpoint, now });
    const read = [];
    const source = kafkaSource({ brokers: kafka.brokers, ...options, ...more });
    job.ssc.source(source, { name: 'kafka' }).foreachRDD(async (rdd) => {
      read.push(...valuesOf(await rdd.collect()));
      if (crashes && read.length >= count) throw new Error('the output is down');
    });
    try {
      await job.ssc.start();
      // A batch that finds the source absent, as in an election, has logged why.
      for (
        let batches = 0;
        batches < 3 || (read.length < count && job.log.join().includes('retrying'));
        batches++
      )
        await job.tick();
      await job.ssc.stop();
    } catch (error) {
      if (!crashes) throw error;
    } finally {
      now = job.clock.now();
    }
    return { read, warnings: job.log.filter((line) => line.includes('truncated')) };
  };
}

async function expectGone(running: Promise<unknown>, message: RegExp) {
  const error = await running.catch((error) => error);
  expect.soft(error).toBeInstanceOf(SourceError);
  expect.soft(String(error.message)).toMatch(message);
}

test('a log that is truncated and grows again stops a job, or is read on from where it diverged', async () => {
  // The groups' coordinator must be the broker that stays up.
  await kafka.broker.java('offsets', { group: 'no-checkpoint' });
  const [two, three] = await Promise.all([kafka.broker.another(2), kafka.broker.another(3)]);
  onTestFinished(async () => void (await Promise.all([two.remove(), three.remove()])));
  const details = { on: [2, 3], config: { 'unclean.leader.election.enable': true } };
  const [grown, shrunk] = [await kafka.topic([], details), await kafka.topic([], details)];
  const inSync = async (brokers: number[]) => {
    for (const topic of [grown, shrunk])
      await eventually(async () => expect(await kafka.broker.java('inSync', { topic })).toEqual(brokers));
  };
  const produce = async (values: string[], topics = [grown, shrunk]) => {
    for (const topic of topics)
      await kafka.produce(
        topic,
        values.map((value) => ({ value })),
      );
  };
  await produce(A);
  await inSync([2, 3]);
  const behind = restartable({ topics: grown });
  expect((await behind(5)).read).toEqual(A);

  await three.kill();
  await inSync([2]);
  await produce(B);
  const [stopped, stoppedShrunk] = [restartable({ topics: grown }), restartable({ topics: shrunk })];
  const [open, openShrunk] = [restartable({ topics: grown }), restartable({ topics: shrunk })];
  const openLater = restartable({ topics: grown, startOffsets: { [grown]: { 0: 7 } } });
  for (const run of [stopped, stoppedShrunk]) expect((await run(10)).read).toEqual([...A, ...B]);
  for (const run of [open, openShrunk]) expect((await run(10, { crashes: true })).read).toEqual([...A, ...B]);
  expect((await openLater(3, { crashes: true })).read).toEqual(B.slice(2));
  await restartable({ topics: grown, group: 'no-checkpoint' })(10);
  const live = await kafka.reading({ topics: grown, onGone: 'skip' });
  expect(valuesOf(await live.next())).toEqual([...A, ...B]);

  await two.kill();
  await three.run();
  await inSync([3]);
  await produce(C, [grown]);
  await kafka.consume(shrunk);
  const skip = { onGone: 'skip' };
  const lost = /truncated at offset 5, .* lost the records that were at offsets 5 to 9/;

  // At resume.
  await expectGone(stopped(1), new RegExp(`${lost.source}.* Set onGone: 'skip'`));
  expect.soft(await stopped(8, skip)).toEqual({ read: C, warnings: [expect.stringMatching(lost)] });
  expect.soft(await stopped(0)).toEqual({ read: [], warnings: [] });
  await expectGone(stoppedShrunk(1), lost);
  await expectGone(restartable({ topics: grown, group: 'no-checkpoint' })(1), lost);

  // While it runs.
  const read = [];
  await eventually(async () => (read.push(...valuesOf(await live.next())), expect(read).toContain('c12')));
  expect.soft(read).toEqual(C);
  expect.soft(live.job.log.filter((line) => lost.test(line))).toHaveLength(1);

  // In a batch that runs again. What is left of its range is kept.
  for (const run of [open, openShrunk])
    await expectGone(run(1), /offsets 5 to 9 of .* cannot be read: .* truncated at offset 5.* Set onGone/);
  const without = expect.stringContaining('goes on without the records that were at offsets 5 to 9');
  const warnings = [without, expect.stringMatching(lost)];
  expect.soft(await open(13, skip)).toEqual({ read: [...A, ...C], warnings });
  expect.soft(await openShrunk(5, skip)).toEqual({ read: A, warnings });
  await expectGone(openLater(1), /offsets 7 to 9 of .* cannot be read: .* truncated at offset 5/);
  expect.soft((await openLater(8, skip)).read).toEqual(C);

  // A job that had not come so far loses nothing that it knew of, and nor does one that starts now.
  expect.soft(await behind(8)).toEqual({ read: C, warnings: [] });
  const topicId = await kafka.broker.java('topicId', { topic: grown });
  const released = {
    positions: { 'kafka:started': true, [`kafka:${grown}:0`]: { topicId, offset: 7, slot: 0 } },
    ranges: [{ topic: grown, topicId, partition: 0, from: 3, until: 7 }],
  };
  expect(await resumed(kafkaSource({ brokers: kafka.brokers, topics: grown }), released)).toEqual({
    again: ['a3', 'a4', 'c5', 'c6'],
    rest: C.slice(2),
  });

  // The first leader never heard of the epoch that the job has read, and its own earlier one reaches past that.
  const early = restartable({ topics: grown, startOffsets: { [grown]: { 0: 6 } } });
  expect((await early(2, { crashes: true, maxRatePerPartition: 2 })).read).toEqual(['c6', 'c7']);
  await three.kill();
  await two.run();
  await inSync([2]);
  await produce(D, [grown]);
  await expectGone(behind(1), /truncated at offset 5, .* offsets 5 to 12/);
  expect.soft((await behind(10, skip)).read).toEqual([...B, ...D]);
  await expectGone(early(1), /offsets 6 to 7 of .* cannot be read: .* truncated at offset 5/);
  expect.soft((await early(10, skip)).read).toEqual([...B, ...D]);
});

test('elections that lose nothing are passed in silence, with the versions of Redpanda too', async () => {
  // The cluster may still take brokers 2 and 3 to be up.
  const topics = await kafka.topic([{ value: 'before' }], { on: [1] });
  const offer = { fetch: 11, listOffsets: 4, metadata: 7, offsetForLeaderEpoch: 3 };
  const { brokers, used } = await proxyTo(kafka.brokers, offer);
  const [stopped, open] = [restartable({ topics, brokers }), restartable({ topics })];
  expect((await stopped(1)).read).toEqual(['before']);
  await open(1, { crashes: true });
  await kafka.broker.kill();
  await kafka.broker.run();
  await kafka.produce(topics, [{ value: 'after' }]);
  expect(await stopped(1)).toEqual({ read: ['after'], warnings: [] });
  expect(await open(2)).toEqual({ read: ['before', 'after'], warnings: [] });
  expect(used).toEqual(offer);
});
