import { expect, test } from 'vitest';
import { sum } from '../support/expect-batches.js';
import { folderWith } from '../support/process.js';
import { totals, Versions } from './versions.js';

const ones = (ssc) => ssc.queueStream([], { defaultBatch: [['a', 1]] });
const latest = (stream) => stream.updateStateByKey((values) => -values[0]);
const fail = () => {
  throw new Error('a bug');
};

test('unnamed operators that swap places on one upstream are refused, and the advice works', async () => {
  const job = new Versions();
  await job.run((ssc, a = ones(ssc)) => totals(a).union(latest(a)));
  const before = await job.contents();
  await expect(job.run((ssc, a = ones(ssc)) => latest(a).union(totals(a)))).rejects.toThrow(
    /"updateStateByKey#1".*in doubt.*--drop-state updateStateByKey#1\.\n.*"updateStateByKey#2"/,
  );
  expect(await job.contents()).toEqual(before);
  const [batch] = await job.run((ssc, a = ones(ssc)) =>
    a
      .updateStateByKey(() => 0, { name: 'updateStateByKey#2' })
      .union(totals(a, { name: 'updateStateByKey#1' })),
  );
  expect(batch).toContainEqual(['a', 2]);
});

test('a number that falls free when its operator gets a name does not pass to a new operator', async () => {
  const job = new Versions();
  await job.run((ssc) => totals(ones(ssc)));
  const next = (ssc, a = ones(ssc)) => totals(a, { name: 'totals' }).union(latest(a));
  await expect(job.run(next)).rejects.toThrow(/in doubt/);
});

test('a filter, and an unnamed operator and source after those that exist, are no reason to refuse', async () => {
  const [job, a, b] = [new Versions(), folderWith({ x: 'a\n' }), folderWith()];
  const pairs = (lines) => lines.map((line) => [line, 1]);
  await job.run((ssc) => totals(pairs(ssc.textFileStream(a))));
  const [batch] = await job.run((ssc) => {
    const kept = pairs(ssc.textFileStream(a).filter(Boolean));
    return totals(kept)
      .union(kept.updateStateByKey(() => undefined))
      .union(ssc.textFileStream(b));
  });
  expect(batch).toEqual([['a', 1]]);
});

test('operators that cannot be told apart get a warning', async () => {
  const job = new Versions();
  await job.run((ssc, a = ones(ssc)) => totals(a).union(totals(a)));
  expect(job.log).toEqual([expect.stringMatching(/updateStateByKey#1 and updateStateByKey#2 look alike/)]);
});

test('sources keep their owners even if the old code never committed a batch', async () => {
  const [job, a, b] = [new Versions(), folderWith({ x: 'a\n' }), folderWith({ x: 'b\n' })];
  const read = (ssc, paths) => ssc.union(paths.map((path) => ssc.textFileStream(path)));
  await expect(job.run((ssc) => read(ssc, [a, b]).map(fail))).rejects.toThrow('a bug');
  await expect(job.run((ssc) => read(ssc, [b, a]))).rejects.toThrow(`which read ${a}`);
  expect((await job.run((ssc) => read(ssc, [a, b]))).flat().sort()).toEqual(['a', 'b']);
});

test('blocks written ahead of the first batch are not orphaned, and a source with nothing stored may go', async () => {
  const job = new Versions();
  await job.run((ssc) => ssc.fromIterable([], { name: 'idle' }), { batches: 0 });
  await job.run((ssc) => ssc.fromIterable(['x'], { name: 'feed' }), { batches: 0 });
  await expect(job.run(ones)).rejects.toThrow(/^[^\n]*"feed", which this job lacks[^\n]*$/);
});

test('unnamed sinks may swap places, but not while a batch that they may have marked is unfinished', async () => {
  const job = new Versions();
  const [first, second] = [{ write: () => 1 }, { write: () => 2 }];
  const writing =
    (sinks, last = () => {}) =>
    (ssc) => {
      const a = ones(ssc);
      for (const sink of sinks) a.sink(sink);
      a.foreachRDD(last);
    };
  await job.run(writing([second, first]));
  await expect(job.run(writing([first, second], fail))).rejects.toThrow('a bug');
  await expect(job.run(writing([second, first]))).rejects.toThrow(/"sink#1".*marks is in doubt/);
  await job.run(writing([first, second]));
  await job.run(writing([second, first]));

  // As when a release changes the text of its own sinks.
  await expect(job.run(writing([first, second], fail))).rejects.toThrow('a bug');
  await job.run(writing([{ write: () => 3 }, { write: () => 4 }]));
});

test('an accumulator or an updated broadcast that is gone is refused until it is dropped', async () => {
  const job = new Versions();
  await job.run((ssc) => {
    ssc.accumulator('seen').add(1);
    ssc.broadcast("the 'rules'", 1).update(2);
    return ones(ssc);
  });
  await expect(job.run(ones)).rejects.toThrow(/--drop-state 'the '\\''rules'\\'''\.\n.*--drop-state seen\./);
  await job.run(ones, { dropState: ['seen', "the 'rules'"] });
  expect([await job.tracesOf('seen'), await job.tracesOf('rules')]).toEqual([0, 0]);
});

test('a window may grow, with a warning, and shrink', async () => {
  const job = new Versions();
  const counts = (window) => (ssc) =>
    ones(ssc)
      .reduceByKeyAndWindow(sum, { window })
      .map(([, n]) => n);
  await job.run(counts('3s'), { batches: 5 });
  expect(await job.run(counts('5s'), { batches: 4 })).toEqual([[3], [4], [5], [5]]);
  expect(job.log).toEqual([expect.stringMatching(/has grown from 3s to 5s/)]);
  expect(await job.run(counts('2s'))).toEqual([[2]]);
});

test('a window that would pass over records which it has not shown is refused, until a drain has fired it', async () => {
  const job = new Versions();
  const tumbling = (window) => (ssc) => ssc.queueStream([['x']]).window({ window, slide: window });
  await job.run(tumbling('10s'), { batches: 5 });
  await expect(job.run(tumbling('2s'))).rejects.toThrow(/has not shown yet.*--drain/);
  expect(await job.run(tumbling('10s'), { drain: true })).toEqual([['x', 'x']]);
  await job.run(tumbling('2s'));
});

test('the batch interval may change, unless a window has panes too long for it', async () => {
  const job = new Versions();
  const counts = (slide?) => (ssc) => ones(ssc).reduceByKeyAndWindow(sum, { window: '4s', slide });
  await job.run(counts(), { batches: 2 });
  await expect(job.run(counts(), { batchInterval: 500 })).rejects.toThrow(/multiples of 1s/);
  expect(await job.run(counts('1s'), { batchInterval: 500, batches: 2 })).toEqual([[['a', 4]]]);
  expect(await job.run(counts(), { batchInterval: '2s' })).toEqual([[['a', 5]]]);
});
