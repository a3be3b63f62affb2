import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { defineJob, StreamingContext } from '../../src/index.js';
import { Database } from '../../src/storage/database.js';
import { GROUP_LIMIT, groupPrefix, StatePart } from '../../src/storage/key-space.js';
import { replay, runBatches } from '../../src/testing/index.js';
import { TestJob } from '../support/job.js';
import { folderWith } from '../support/process.js';

/** For each batch: each shard's event times, and under `waiting` the shards with a backlog. `down` throws. */
function scripted(batches, more = {}) {
  return {
    ...more,
    plan({ time }) {
      const { waiting, down, ...shards } = batches[time / 1000 - 1] ?? {};
      if (down) throw new Error('it is down');
      const splits = Object.entries(shards).map(([shard, range]) => ({ shard, range, records: 1 }));
      return { splits, waiting, caughtUp: time / 1000 >= batches.length };
    },
    read: (times) => [times],
  };
}

const counted = (times, options = {}, shape = { window: 10 }) =>
  times
    .withWatermark((at) => at, { idle: '3s', ...options })
    .map((at) => ['k', at])
    .eventWindow({ time: (at) => at, name: 'tens', ...shape })
    .count();

/** The ends of the windows that each batch closes. */
async function closings(batches, source = {}, options = {}, pipeline = counted) {
  const job = new TestJob({ workers: 2, wire: true, ...options });
  const out = job.collect(pipeline(job.ssc.source(scripted(batches, source))));
  await job.ssc.start();
  await job.tick(batches.length);
  await job.ssc.stop();
  return out.map(([, rows]) => rows.map(([, { end }]) => end));
}

test('the slowest shard holds the watermark, until it is idle', async () => {
  const batches = [{ a: [5, 25], b: [12] }, { a: [35] }, { a: [36] }, { a: [37] }, { a: [55], b: [41] }];
  expect(await closings(batches)).toEqual([[10], [], [], [20, 30], [40]]);
});

test('a shard with a backlog is never idle, even before it has given anything', async () => {
  const held = { a: [25], waiting: ['b'] };
  expect(await closings([{ ...held, a: [5] }, held, held, held, held, { b: [11] }])).toEqual([
    [],
    [],
    [],
    [],
    [],
    [10],
  ]);
});

test('when every shard is idle, the watermark is that of the furthest', async () => {
  expect(await closings([{ a: [5, 25], b: [1] }, { b: [2] }, {}, {}, {}])).toEqual([[], [], [], [], [10]]);
});

test('a file holds the watermark only while it has input waiting', async () => {
  const batches = [{ a: [5, 45], waiting: ['b'] }, { b: [15], waiting: ['b'] }, { b: [25] }, { c: [51] }];
  expect(await closings(batches, { shardsFinish: true })).toEqual([[], [10], [20, 30], [50]]);
});

test('with inOrder, files that wait their turn do not hold the watermark', async () => {
  const batches = [{ a: [5, 15], waiting: ['b', 'c'] }, { b: [25], waiting: ['c'] }, { c: [35] }];
  const ends = (inOrder) =>
    closings(batches, { shardsFinish: true }, {}, (times) => counted(times, { inOrder }));
  expect(await ends(false)).toEqual([[], [], [10, 20, 30]]);
  expect(await ends(true)).toEqual([[10], [20], [30]]);
});

test.each([
  ['mapAsync', (times) => times.mapAsync(async (at) => at)],
  [
    'a shuffle',
    (times) =>
      times
        .map((at) => [at, at])
        .reduceByKey((at) => at)
        .values(),
  ],
])('after %s, the watermark waits for the backlog of any shard', async (_, mix) => {
  const ends = (batches, options?) => closings(batches, {}, {}, (times) => counted(mix(times), options));
  const two = [{ a: [5, 45], waiting: ['b'] }, { b: [15], waiting: ['b'] }, { b: [25] }, { a: [55] }];
  expect(await ends(two)).toEqual([[], [], [10, 20, 30], [50]]);
  expect(await ends(two, { inOrder: true })).toEqual([[10], [], [], [50]]);
  expect(await ends([{ '': [5, 15], waiting: [''] }, { '': [25] }])).toEqual([[10], [20]]);
});

test('a source that is down holds a union back, and one that is only quiet does not', async () => {
  const ends = async (other) => {
    const job = new TestJob();
    const sources = [[{ a: [5] }, ...Array(5).fill({ a: [25] })], other].map((batches) =>
      job.ssc.source(scripted(batches)),
    );
    const out = job.collect(counted(sources[0].union(sources[1])));
    await job.ssc.start();
    await job.tick(6);
    return out.map(([, rows]) => rows.length);
  };
  expect(await ends([])).toEqual([0, 0, 1, 0, 0, 0]);
  expect(await ends(Array(6).fill({ down: true }))).toEqual([0, 0, 0, 0, 0, 0]);
});

test('a replay has the same shards and backlogs, and so the same windows', async () => {
  const record = join(folderWith(), 'input.rec');
  const batches = [{ a: [5, 25], waiting: ['b'] }, { b: [12] }, { b: [31] }];
  expect(await closings(batches, {}, { record })).toEqual([[], [10], [20]]);
  const job = defineJob({ batchInterval: 1000 }, (ssc) => counted(ssc.source(scripted([]))).print());
  const outputs = await replay(job, record, { runOutputs: false });
  expect(outputs.map(({ records }) => records.map(([, { end }]) => end))).toEqual([[], [10], [20]]);
});

test.each([{ window: 10 }, { window: 20, slide: 10 }, { gap: 10 }])(
  'a drain says that %j is open, or closes it once and leaves no state',
  async (shape) => {
    const checkpoint = folderWith();
    const script = [{ a: [5, 41] }, {}, { a: [42] }];
    const drain = async (batch, options = {}) => {
      const job = new TestJob({ checkpoint, drain: true, now: 1000 * (batch - 1), ...options });
      const out = job.collect(
        counted(job.ssc.source(scripted(script.slice(0, batch)), { name: 'in' }), {}, shape),
      );
      await job.ssc.start();
      await job.tick();
      await job.ssc.awaitTermination();
      return {
        starts: out[0][1].map(([, { start }]) => start),
        log: job.log.join('\n'),
        late: job.batches[0].lateRecords,
      };
    };
    const first = await drain(1);
    expect(first.log).toMatch(/1 key has windows that are still open.*--close-windows/);
    const second = await drain(2, { closeWindows: true });
    expect([first.starts, second.starts]).toEqual(
      shape.gap
        ? [[5], [41]]
        : shape.slide
          ? [
              [-10, 0],
              [30, 40],
            ]
          : [[0], [40]],
    );

    const third = await drain(3);
    // A session that starts later than the closed one is a new one.
    if (shape.gap) return expect(third).toMatchObject({ starts: [], late: 0 });
    expect(third).toMatchObject({
      starts: [],
      late: 1,
      log: expect.stringMatching(/1 record came too late/),
    });
    expect(third.log).not.toContain('still open');
    const database = new Database(join(checkpoint, 'state.mdb'), false);
    expect(database.count({ start: groupPrefix(0, StatePart.Deltas), end: groupPrefix(GROUP_LIMIT) })).toBe(
      0,
    );
    await database.close();
  },
);

test.each([undefined, null, NaN, '2026-01-05', -1, 1.8e15, Infinity, new Date(NaN)])(
  'the event time %s is a bad record',
  async (bad) => {
    const inputs = [[[{ at: 5 }, { at: bad }], [{ at: new Date(12) }]]];
    const pipeline = (events) =>
      events
        .withWatermark((e) => e.at)
        .keyBy(() => 'k')
        .eventWindow({ time: (e) => e.at, window: 10 })
        .count();
    await expect(runBatches(pipeline, { inputs })).rejects.toThrow(
      /withWatermark .*its event time is .*--dead-letters/,
    );

    const deadLetters = folderWith();
    const job = new TestJob({ deadLetters });
    const out = job.collect(pipeline(job.ssc.queueStream([...inputs[0]])));
    await job.ssc.start();
    await job.tick(2);
    expect(out).toEqual([
      [1000, []],
      [2000, [['k', { start: 0, end: 10, value: 1 }]]],
    ]);
    expect(readFileSync(join(deadLetters, readdirSync(deadLetters)[0]), 'utf8')).toContain('withWatermark');
  },
);

test("today's times pass on a test's clock, and windows can follow windows", async () => {
  const start = Math.floor(Date.now() / 100) * 100;
  const pipeline = (times) =>
    counted(times)
      .eventWindow({ time: ({ end }) => end - 1, window: 100 })
      .reduce((a, b) => ({ ...b, value: a.value + b.value }));
  const out = await runBatches(pipeline, {
    inputs: [[[1, 15], [55, 99], [100]].map((times) => times.map((at) => start + at))],
  });
  expect(out.map(({ records }) => records.map(([, window]) => window.value.value))).toEqual([[], [], [4]]);
});

test('without a watermark, dropDuplicates goes by batch time', async () => {
  const out = await runBatches((ids) => ids.dropDuplicates((id) => id, { within: '2s' }), {
    inputs: [[['a', 'a'], ['a', 'b'], ['a'], ['a', 'b']]],
    crashAfter: [2],
  });
  expect(out.map(({ records }) => records)).toEqual([['a'], ['b'], [], ['a']]);
});

test('other windows cannot take the stored ones over', async () => {
  const checkpoint = folderWith();
  const start = async (shape, options = {}) => {
    const job = new TestJob({ checkpoint, ...options });
    const out = job.collect(
      counted(job.ssc.source(scripted([{ a: [95] }, { a: [5, 25] }]), { name: 'in' }), {}, shape),
    );
    await job.ssc.start();
    await job.tick();
    await job.ssc.stop();
    return out[0][1];
  };
  await start({ window: 10 });
  await expect(start({ window: 20 })).rejects.toThrow(
    /holds windows of 10ms every 10ms, by count.*--drop-state tens/s,
  );
  expect(await start({ window: 20 }, { dropState: ['tens'], now: 1000 })).toEqual([
    ['k', { start: 0, end: 20, value: 1 }],
  ]);
});

const time = (e) => e.at;
test.each([
  [(plain) => plain.eventWindow({ time, window: 10 }), 'has no watermark'],
  [(plain, marked) => marked.union(plain).eventWindow({ time, window: 10 }), 'one side of a union'],
  [(_, marked) => marked.window({ window: '2s' }).eventWindow({ time, gap: 10 }), 'by arrival time'],
  [(_, marked) => marked.eventWindow({ time }), 'either a window or a gap'],
  [(_, marked) => marked.eventWindow({ time, window: 1, gap: 1 }), 'either a window or a gap'],
  [(_, marked) => marked.eventWindow({ window: 10 }), 'time is undefined'],
  [(_, marked) => marked.eventWindow({ time, window: 10, slide: 20 }), 'longer than the window'],
  [
    (_, marked) =>
      [0, 1].reduce((windows) => (windows.count(), windows), marked.eventWindow({ time, gap: 1 })),
    'already',
  ],
  [(plain) => plain.withWatermark(time, { lateness: -1 }), 'not a duration'],
  [(plain) => plain.withWatermark(time, { inOrder: 'no' }), 'true or false'],
  [(plain) => plain.withWatermark(time, { late: 1 }), 'lateness'],
  [(_, marked) => marked.map((e) => e).dropDuplicates(time, { within: 1 }), 'Add { time'],
  [(plain) => plain.dropDuplicates(time), 'how long to remember'],
  [(plain, marked) => marked.intervalJoin(plain, { time, within: 1 }), 'has no watermark'],
  [(_, marked) => marked.intervalJoin(marked, { time }), 'needs an interval'],
])('%s is refused', (declare, message) => {
  const plain = new StreamingContext({ batchInterval: 1000 }).queueStream([]);
  expect(() => declare(plain, plain.withWatermark(time))).toThrow(message);
});

test.each([
  ['seconds', 1_711_360_800, 1],
  ['milliseconds', 1_711_360_800_000, 0],
  ["a test's small numbers", 86_400_000, 0],
])('event times get a warning only if they look like seconds: %s', async (_, at, warnings) => {
  const job = new TestJob();
  const batches = [{ a: [at], b: [1_711_360_800_000] }, { a: [at + 100] }];
  job.collect(counted(job.ssc.source(scripted(batches))));
  await job.ssc.start();
  await job.tick(2);
  const warning = /1711360800 looks like seconds.*1970-01-20.*2024-03-25.*multiply it by 1000/;
  expect(job.log.filter((line) => /seconds/.test(line))).toEqual(
    Array(warnings).fill(expect.stringMatching(warning)),
  );
});
