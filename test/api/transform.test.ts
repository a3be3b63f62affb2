import { expect, onTestFinished, test } from 'vitest';
import { workerThread } from '../../src/runtime/thread-role.js';
import { runBatches } from '../../src/testing/index.js';
import { expectBatches, letters } from '../support/expect-batches.js';
import { TestJob } from '../support/job.js';

test('actions in a transform give every worker the whole answer', () =>
  expectBatches(
    (a) =>
      a.transform(async (rdd, time) => {
        if (await rdd.isEmpty()) return rdd;
        const answers = await Promise.all([
          rdd.count(),
          rdd.first(),
          rdd.take(2),
          rdd.top(1),
          rdd.distinct().sortBy(String).collect(),
        ]);
        return rdd.map((letter) => `${letter} ${time} ${answers.join(' ')}`);
      }),
    {
      input: letters('bca', ''),
      expected: [[...'bca'].map((letter) => `${letter} 1000 3 b b,c c a,b,c`), []],
      ordered: true,
    },
  ));

test('an action that changes its records does not change the result', () =>
  expectBatches((a) => a.transform(async (rdd) => (await rdd.map((box) => box.n++).count(), rdd)), {
    input: [[{ n: 1 }]],
    expected: [[{ n: 1 }]],
  }));

test('a cached RDD, and a stream with several consumers, are computed once', async () => {
  let calls = 0;
  const counted = (letter) => (calls++, letter);
  const pipeline = (a) => {
    const shared = a.map(counted);
    return shared
      .countByValue()
      .keys()
      .union(shared)
      .transform(async (rdd) => {
        const once = rdd.map(counted).distinct().cache();
        return (await once.count()) > 0 ? once.union(once) : once;
      });
  };
  const [{ records }] = await runBatches(pipeline, { inputs: [letters('abc')], workers: 3 });
  expect([records.sort().join(''), calls]).toEqual(['aabbcc', 3 + 6]);
});

test.each([
  ['returns no RDD', () => () => 7, /transform \(.*\) failed .* returned 7. Return an RDD/],
  [
    'differs between workers',
    (calls = 0) =>
      (rdd) =>
        calls++ === 0 ? rdd.distinct() : rdd,
    /must do the same on every worker/,
  ],
  [
    'keeps an RDD for a later batch',
    (kept?) => (rdd) => (kept ??= rdd).union(rdd),
    /belongs to that call alone/,
  ],
])('a callback that %s is named', (_, callback, message) =>
  expect(
    runBatches((a) => a.transform(callback()), { inputs: [letters('ab', 'c')], workers: 2 }),
  ).rejects.toThrow(message),
);

test('a context transforms any number of streams, and a fixed RDD works without a job', async () => {
  const job = new TestJob();
  const table = job.ssc.parallelize(
    new Map([
      ['a', 1],
      ['b', 2],
    ]),
  );
  expect(await table.values().reduce((a, b) => a + b)).toBe(3);
  const streams = [...'abc'].map((letter) => job.ssc.queueStream([[letter]]));
  const output = job.collect(job.ssc.transform(streams, (rdds) => rdds.reduce((a, b) => a.union(b))));
  await job.ssc.start();
  await job.tick();
  expect(output).toEqual([[1000, ['a', 'b', 'c']]]);
});

test('slice gives the remembered batches of a stream that has an output or is cached', async () => {
  const job = new TestJob({ workers: 2 });
  const input = job.ssc.remember('3s').queueStream(letters('a', 'b', 'cd', 'e'));
  const cached = input
    .map((letter) => letter.toUpperCase())
    .cache()
    .checkpoint('10s');
  const sizes: number[] = [];
  cached.count().foreachRDD((_, time) => sizes.push(cached.slice(0, time).length));
  await job.ssc.start();
  await job.tick(4);
  expect(sizes).toEqual([1, 2, 3, 3]);
  expect(
    await cached
      .slice(new Date(2999), 3999)
      .reduce((a, b) => a.union(b))
      .collect(),
  ).toEqual([...'BCD']);
  expect(() => input.slice(0, 4000)).toThrow(/slice \(.*\): no batches of this stream are kept/);
});

test('slice is refused on a worker thread, which has no batches', () => {
  const stream = new TestJob().ssc.remember('3s').queueStream([]).cache();
  workerThread.isThis = true;
  onTestFinished(() => void (workerThread.isThis = false));
  expect(() => stream.slice(0, 1000)).toThrow(/slice \(.*\): batches are kept beside the coordinator only/);
});

test('workers whose actions come in another order, and a slice in a transform, are refused', async () => {
  let calls = 0;
  const racing = (a) =>
    a.transform(async (rdd) => (await (calls++ ? rdd : rdd.filter(Boolean)).count(), rdd));
  await expect(runBatches(racing, { inputs: [letters('ab')], workers: 2 })).rejects.toThrow(
    /the same on every worker/,
  );
  const slicing = (a) => (
    a.cache().context.remember('1m'),
    a.transform(async (rdd) => (await 0, a.slice(0, 9)[0] ?? rdd))
  );
  await expect(runBatches(slicing, { inputs: [letters('a')] })).rejects.toThrow(
    /slice .* Call it in foreachRDD/,
  );
});

test('a queue and an initial state take what parallelize made', async () => {
  const job = new TestJob();
  const rdd = job.ssc.parallelize([['a', 1]]);
  const output = job.collect(
    job.ssc.queueStream([rdd]).updateStateByKey(([n], was = 0) => was + n, { initialState: rdd }),
  );
  await job.ssc.start();
  await job.tick();
  expect(output).toEqual([[1000, [['a', 2]]]]);
});
