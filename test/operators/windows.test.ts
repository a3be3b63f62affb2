import fc from 'fast-check';
import { expect, test } from 'vitest';
import { runBatches } from '../../src/testing/index.js';
import { expectBatches, letters, pairs, sum } from '../support/expect-batches.js';
import { sorted, TestJob } from '../support/job.js';

const minus = (a, b) => a - b;

test('a sliding window lists its batches oldest first', () =>
  expectBatches((a) => a.window({ window: '3s', slide: '2s' }), {
    input: letters('ab', 'c', 'de', 'fgh', 'i', 'j'),
    expected: letters('abc', 'cdefgh', 'fghij'),
    ordered: true,
  }));

test('a slide longer than the window leaves out the start of each period', () =>
  expectBatches((a) => a.window({ window: '2s', slide: '3s' }), {
    input: letters(...'123456'),
    expected: letters('23', '56'),
    ordered: true,
  }));

test('a window of a window repeats what the inner one showed twice', () =>
  expectBatches((a) => a.window({ window: '2s' }).window({ window: '2s' }), {
    input: letters(...'123'),
    expected: letters('1', '112', '1223'),
    ordered: true,
  }));

test('a key leaves with its last value, with or without an inverse', async () => {
  for (const inverse of [undefined, minus]) {
    await expectBatches((a) => a.reduceByKeyAndWindow(sum, { window: '2s', inverse }), {
      input: pairs('a1 b5', 'a2', '', ''),
      expected: pairs('a1 b5', 'a3 b5', 'a2', ''),
    });
  }
});

test('keepDeparted keeps a key at what the inverse left', () =>
  expectBatches((a) => a.reduceByKeyAndWindow(sum, { window: '2s', inverse: minus, keepDeparted: true }), {
    input: pairs('a1', '', '', 'a4'),
    expected: pairs('a1', 'a1', 'a0', 'a4'),
  }));

test('filter hides a row without corrupting its total', () =>
  expectBatches(
    (a) => a.reduceByKeyAndWindow(sum, { window: '2s', inverse: minus, filter: ([, v]) => v !== 0 }),
    {
      input: pairs('a1', 'a-1', ''),
      expected: pairs('a1', '', 'a-1'),
    },
  ));

test('any window, on any workers and across any crashes, equals reducing its batches afresh', async () => {
  // This reducer changes its first argument, and its result shows the order of the values.
  const append = (a, b) => (a.push(...b), a);
  const dropFront = (a, b) => (a.splice(0, b.length), a);
  const cases = fc.record({
    window: fc.integer({ min: 1, max: 24 }),
    slide: fc.oneof(fc.integer({ min: 1, max: 4 }), fc.constantFrom(18, 20)),
    inverse: fc.constantFrom(undefined, dropFront),
    workers: fc.integer({ min: 1, max: 3 }),
    crashAfter: fc.array(fc.nat(40), { maxLength: 3 }),
    batches: fc.array(fc.array(fc.tuple(fc.nat(6), fc.nat(99)), { maxLength: 4 }), {
      minLength: 20,
      maxLength: 42,
    }),
  });
  const holds = fc.asyncProperty(cases, async ({ window, slide, inverse, batches, ...mode }) => {
    const options = { window: window * 1000, slide: slide * 1000, inverse };
    const actual = await runBatches((a) => a.mapValues((v) => [v]).reduceByKeyAndWindow(append, options), {
      inputs: [batches],
      ...mode,
    });
    const expected = [];
    for (let end = slide; end <= batches.length; end += slide) {
      const totals = new Map();
      for (const [k, v] of batches.slice(Math.max(0, end - window), end).flat())
        totals.set(k, [...(totals.get(k) ?? []), v]);
      expected.push({ time: end * 1000, records: sorted([...totals]) });
    }
    expect(actual.map(({ time, records }) => ({ time, records: sorted(records) }))).toEqual(expected);
  });
  await fc.assert(holds, { seed: 4, numRuns: 30 });
});

test.each([
  [{ window: 2500 }, 'the window, 2500ms, is not a multiple of the batch interval, 1s. Use 2s or 3s.'],
  [{ window: '2s', slide: 300 }, 'the slide, 300ms, is not a multiple of the batch interval, 1s. Use 1s.'],
  [{ window: '2s', slid: '1s' }, "there is no option 'slid'."],
  [undefined, 'it needs a window.'],
])('the window %o is refused', async (options, message) => {
  await expect(runBatches((a) => a.window(options), { inputs: [[]] })).rejects.toThrow(message);
});

test('a job that is too slow for its slide still takes input', async () => {
  const job = new TestJob({ maxQueuedBatches: 2 });
  const counts = job.ssc
    .queueStream([], { defaultBatch: ['a'] })
    .window({ window: '1h' })
    .count();
  const output = job.collect(counts);
  counts.foreachRDD(() => output.length < 6 && job.clock.advance('5s'));
  await job.ssc.start();
  job.clock.advance('1s');
  await job.until(() => output.length >= 6);
  expect(output.slice(0, 6).map(([, [count]]) => count)).toEqual([1, 2, 3, 4, 5, 6]);
});

test.each([NaN, Infinity, 1e17])(
  '%d spoils only the windows that hold it, with an inverse too',
  async (odd) => {
    const input = [1, odd, 1, 1, 1].map((n) => [['k', n]]);
    const expected = [1, odd + 1, odd + 1, 2, 2];
    await expectBatches((a) => a.reduceByKeyAndWindow(sum, { window: '2s', inverse: minus }), {
      input,
      expected: expected.map((n) => [['k', n]]),
    });
    await expectBatches((a) => a.map(([, n]) => n).reduceByWindow(sum, { window: '2s', inverse: minus }), {
      input,
      expected: expected.map((n) => [n]),
    });
  },
);

test.each([NaN, Infinity, 1e17])('a key that departs after %d is kept at zero', (odd) =>
  expectBatches((a) => a.reduceByKeyAndWindow(sum, { window: '2s', inverse: minus, keepDeparted: true }), {
    input: [[['k', 1]], [['k', odd]], [], [], []],
    expected: [1, odd + 1, odd, 0, 0].map((n) => [['k', n]]),
  }),
);
