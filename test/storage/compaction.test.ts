import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Receiver } from '../../src/index.js';
import { openCheckpoint } from '../../src/storage/checkpoint-folder.js';
import { groupPrefix, StatePart, startingWith } from '../../src/storage/key-space.js';
import { sum } from '../support/expect-batches.js';
import { sorted, TestJob } from '../support/job.js';
import { folderWith } from '../support/process.js';

test('state is right however far compaction has got, with a cache that holds nothing', async () => {
  const key = fc.oneof(fc.nat(8), fc.constantFrom('a', 'b', '\ud800', 'k'.repeat(3000), ['x', 1]));
  const batches = fc.array(fc.array(fc.tuple(key, fc.nat(4)), { maxLength: 8 }), {
    minLength: 5,
    maxLength: 8,
  });
  const limits = fc.record({
    maxUnfoldedBytes: fc.constantFrom(1, 200),
    stateCacheBytes: fc.constantFrom(1, 1e9),
  });
  const holds = fc.asyncProperty(
    fc.array(fc.tuple(batches, limits), { minLength: 2, maxLength: 3 }),
    async (runs) => {
      const [checkpoint, model] = [folderWith(), new Map()];
      for (const [run, [batches, limits]] of runs.entries()) {
        const job = new TestJob({
          checkpoint,
          now: run * 100_000,
          keyGroups: 4,
          workers: run + 1,
          ...limits,
        });
        const step = (_, n, state) => (n === 0 ? state.remove() : state.update((state.getOption() ?? 0) + n));
        const output = job.collect(
          job.ssc
            .queueStream([...batches])
            .mapWithState(step)
            .stateSnapshots(),
        );
        await job.ssc.start();
        for (const batch of batches) {
          await job.tick();
          for (const [key, n] of batch) {
            if (n === 0) model.delete(key);
            else model.set(key, (model.get(key) ?? 0) + n);
          }
          expect(sorted(output.at(-1)![1])).toEqual(sorted([...model]));
        }
        await job.crash();
      }
    },
  );
  await fc.assert(holds, { seed: 6, numRuns: 12 });
});

test('a table too large to be read whole finds its compacted keys after a restart', async () => {
  const checkpoint = folderWith();
  const keys = Array.from({ length: 3000 }, (_, i) => [`key ${i}`, i]);
  const outputs = [];
  for (const [now, batch] of [
    [0, keys],
    [
      5000,
      [
        ['key 2999', 1],
        ['new', 1],
      ],
    ],
  ]) {
    const job = new TestJob({ checkpoint, now, keyGroups: 2, maxUnfoldedBytes: 1 });
    const step = (_, n, state) => (state.update((state.getOption() ?? 0) + n), state.get());
    outputs.push(job.collect(job.ssc.queueStream([batch]).mapWithState(step)));
    await job.ssc.start();
    await job.tick(2);
    await job.crash();
  }
  expect(sorted(outputs[1][0][1])).toEqual([1, 3000]);
});

test('blocks, panes, timers and deltas that are no longer needed are deleted', async () => {
  const checkpoint = folderWith();
  const job = new TestJob({ checkpoint, keyGroups: 1 });
  const feed = new (class extends Receiver<[number, number]> {
    onStart() {}
  })();
  const stream = job.ssc.receiverStream(feed);
  job.collect(stream.window({ window: '3s' }));
  job.collect(stream.reduceByKeyAndWindow(sum, { window: '3s' }));
  job.collect(stream.mapWithState((_k, n, state) => n && state.update(n), { timeout: '3s' }));
  await job.ssc.start();
  for (let i = 0; i < 520; i++) {
    await feed.storeBatch([[i, 1]]);
    await job.tick();
  }
  await job.crash();
  const { database, close } = await openCheckpoint(checkpoint, 'millrace');
  expect(database.keys({ start: Buffer.of(0), end: Buffer.of(255) }).length).toBeLessThan(90);
  await close();
});

test('deltas that are merged into one keep the time of each key, and its removal', async () => {
  const checkpoint = folderWith();
  const run = async (now: number, batches: [string, number][][], ticks: number) => {
    const job = new TestJob({ checkpoint, now, keyGroups: 1 });
    const step = (key, n, state) => (state.isTimingOut() ? key : n ? state.update(n) : state.remove());
    const output = job.collect(
      job.ssc.queueStream(batches, { defaultBatch: [['busy', 1]] }).mapWithState(step, { timeout: '200s' }),
    );
    await job.ssc.start();
    await job.tick(ticks);
    await job.crash();
    return output.filter(([, keys]) => keys.length > 0);
  };
  await run(
    0,
    [
      [
        ['early', 1],
        ['gone', 1],
      ],
      [['early', 1]],
      [['gone', 0]],
    ],
    135,
  );
  const { database, close } = await openCheckpoint(checkpoint, 'millrace');
  const entries = (part: StatePart) => database.keys(startingWith(groupPrefix(0, part))).length;
  expect([entries(StatePart.Deltas), entries(StatePart.Rows)]).toEqual([135 - 128 + 1, 0]);
  await close();
  expect(await run(200_000, [], 5)).toEqual([[203_000, ['early']]]);
});
