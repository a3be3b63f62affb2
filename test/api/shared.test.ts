import { expect, test } from 'vitest';
import { sum } from '../support/expect-batches.js';
import { TestJob } from '../support/job.js';
import { folderWith } from '../support/process.js';

test.each([1, 3])(
  'on %i workers, a batch that fails and runs again sees and adds the same',
  async (workers) => {
    const checkpoint = folderWith();
    const seen: unknown[] = [];
    const start = async (now: number, failsAt?: number) => {
      const job = new TestJob({ checkpoint, now, workers, wire: true });
      const [factor, records] = [job.ssc.broadcast('factor', 1), job.ssc.accumulator('records')];
      job.ssc
        .queueStream([], { defaultBatch: [1, 2, 3] })
        .map((n) => (records.add(1), n * factor.value))
        .foreachRDD(async (rdd, time) => {
          factor.update(factor.value * 10);
          if (time === failsAt) throw new Error('no good');
          seen.push([await rdd.reduce(sum), factor.value, records.value]);
        });
      await job.ssc.start();
      return { job, factor, records };
    };
    const first = await start(0, 2000);
    await expect(first.job.tick(2)).rejects.toThrow('no good');
    const { job, factor, records } = await start(2000);
    await job.until(() => job.batches.length === 1);
    factor.update(7);
    await job.tick();
    expect(seen).toEqual([
      [6, 1, 3],
      [60, 10, 6],
      [42, 7, 9],
    ]);
    expect([factor.value, records.value]).toEqual([70, 9]);
  },
);

test('a retried output, a transform callback and an add from outside each count once', async () => {
  const job = new TestJob({ workers: 3, outputRetries: 2 });
  const tally = job.ssc.accumulator('tally', { zero: [] as string[], merge: (a, b) => (a.push(...b), a) });
  const failures = new Set(['partition 1', 'rdd']);
  const attempt = (name: string) => {
    tally.add([name]);
    if (failures.delete(name)) throw new Error('not yet');
  };
  const stream = job.ssc
    .queueStream([[...'abc']])
    .transform((rdd) => (attempt('callback'), rdd.map(attempt)));
  stream.foreachPartition((_, { partition }) => attempt(`partition ${partition}`));
  stream.foreachRDD(() => attempt('rdd'));
  await job.ssc.start();
  attempt('outside');
  job.clock.advance(1000);
  for (const retries of [1, 2]) await job.logged(/not yet/, retries).then(() => job.clock.advance(200));
  await job.until(() => job.batches.length === 1);
  expect(tally.value.sort().join()).toBe('a,b,c,callback,outside,partition 0,partition 1,partition 2,rdd');
});

test.each([
  ['in every batch', false, [4, 8]],
  ['once in each run, if it is cached', true, [2, 4]],
])('the functions of a fixed RDD add to an accumulator %s', async (_, isCached, expected) => {
  const checkpoint = folderWith();
  const totals: number[] = [];
  for (const now of [0, 2000]) {
    const job = new TestJob({ checkpoint, now, workers: 3 });
    const rows = job.ssc.accumulator('rows');
    const table = job.ssc.parallelize(['a', 'b']).map((key) => (rows.add(1), [key, 1]));
    job.collect(job.ssc.queueStream([], { defaultBatch: [['a', 0]] }).join(isCached ? table.cache() : table));
    await job.ssc.start();
    await job.tick(2);
    totals.push(rows.value);
    await job.crash();
  }
  expect(totals).toEqual(expected);
});

test('misuse is named', async () => {
  const job = new TestJob();
  const count = job.ssc.accumulator('count');
  expect(() => count.add(NaN)).toThrow(/accumulator \(.*shared.test.ts:\d+\): add\(\) got NaN/);
  expect(() => job.ssc.broadcast('count', 1)).toThrow(/the name 'count' belongs to accumulator/);
  expect(() => job.ssc.broadcast('code', () => 1)).toThrow(/broadcast \(.*\): a function cannot be stored/);
  job.ssc.queueStream([]).foreachRDD(() => {});
  await job.ssc.start();
  expect(() => job.ssc.accumulator('late')).toThrow(/Declare everything before start/);
});

test('state(name).get reads what is committed, compacted or not, wherever the key lives', async () => {
  const job = new TestJob({ workers: 3, maxUnfoldedBytes: 200 });
  const keys = Array.from({ length: 40 }, (_, id) => ({ id }));
  const totals = job.ssc.state('totals');
  const during: unknown[] = [];
  job.ssc
    .queueStream([
      keys.map((key) => [key, key.id + 1]),
      [
        [keys[0], 0],
        [keys[1], 5],
      ],
    ])
    .mapWithState((_, n, state) => (n === 0 ? state.remove() : state.update(n)), { name: 'totals' })
    .foreachRDD(async () => during.push(await totals.get({ id: 1 })));
  await expect(totals.get(1)).rejects.toThrow(/only after start/);
  await job.ssc.start();
  await job.tick(2);
  expect(during).toEqual([undefined, 2]);
  expect(await Promise.all(keys.map(totals.get))).toEqual([
    undefined,
    5,
    ...keys.slice(2).map(({ id }) => id + 1),
  ]);
  await expect(job.ssc.state('total').get(1)).rejects.toThrow(
    "There is no keyed state named 'total'. The job has 'totals'.",
  );
  await job.crash();
  await expect(totals.get(1)).rejects.toThrow(/has stopped/);
});
