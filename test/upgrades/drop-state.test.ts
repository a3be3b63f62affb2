import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { takeSavepoint } from '../../src/runtime/savepoint.js';
import { withStoredJob } from '../../src/runtime/stored-job.js';
import { Database } from '../../src/storage/database.js';
import { ledgerOf } from '../../src/storage/savepoint/contents.js';
import { folderWith } from '../support/process.js';
import { totals, Versions } from './versions.js';

const pairs = (ssc, keys = 1) =>
  ssc.queueStream([Array.from({ length: keys }, (_, key) => [key, 1])], { name: 'input' });
const sessions = (stream) =>
  stream.mapWithState((_, n, state) => state.update(n), { name: 'doomed', timeout: '1h' });

test('rows, deltas, timers, panes, blocks and positions are deleted, and nothing else is', async () => {
  const job = new Versions({ workers: 2, keyGroups: 4, maxUnfoldedBytes: 20_000 });
  const dropState = ['doomed', 'recent', 'feed'];
  await job.run(
    (ssc, input = pairs(ssc, 10_000)) => {
      const recent = ssc.fromIterable([1, 2], { name: 'feed' }).window({ window: '1h', name: 'recent' });
      return totals(input, { name: 'kept' }).union(sessions(input)).union(recent);
    },
    { batches: 2 },
  );
  expect(await job.tracesOf('doomed')).toBeGreaterThan(2000);
  const [batch] = await job.run((ssc) => totals(pairs(ssc, 10_000), { name: 'kept' }), { dropState });
  expect(batch.map(([, total]) => total)).toEqual(Array(10_000).fill(2));
  for (const name of dropState) {
    expect(job.log).toContain(`dropped the state "${name}".`);
    expect(await job.tracesOf(name)).toBe(0);
  }
});

test('a name can pass to another sort of operator, and the flag then does nothing', async () => {
  const job = new Versions();
  await job.run((ssc) => pairs(ssc).window({ window: '1h', name: 'x' }));
  const next = (ssc) => totals(pairs(ssc), { name: 'x', initialState: [[0, 10]] });
  expect(await job.run(next, { dropState: ['x'] })).toEqual([[[0, 11]]]);
  expect(await job.run(next, { dropState: ['x', 'y'] })).toEqual([[[0, 12]]]);
  expect(job.log).toEqual([
    expect.stringMatching(/^--drop-state x did nothing: this job takes that state over/),
    '--drop-state y did nothing: the checkpoint has no such name. It has "input", "x".',
  ]);
});

test('nothing is dropped while anything else is refused', async () => {
  const job = new Versions();
  await job.run((ssc) => sessions(totals(pairs(ssc), { name: 'totals' })));
  const before = await job.contents();
  await expect(job.run(pairs, { dropState: ['doomed', 'totls'] })).rejects.toThrow(/--drop-state totals/);
  expect(await job.contents()).toEqual(before);
});

test('whichever write a crash cuts off, the drop, the migration and the unfinished batch each happen once, from a savepoint too', async () => {
  const { write } = Database.prototype;
  let writesLeft = Infinity;
  const spy = vi.spyOn(Database.prototype, 'write').mockImplementation(function (this: Database, writes) {
    return writesLeft-- > 0 ? write.call(this, writes) : Promise.reject(new Error('power cut'));
  });
  onTestFinished(() => spy.mockRestore());
  const old = (isBuggy) => (ssc) => {
    const input = pairs(ssc, 8);
    sessions(ssc.fromIterable([[0, 100]], { name: 'feed' }).union(input)).foreachRDD(() => {
      if (isBuggy) throw new Error('a bug');
    });
    return totals(input, { name: 'kept' });
  };
  const next = (ssc, input = ssc.queueStream([], { name: 'input' })) =>
    totals(input, { name: 'kept', version: 2, migrate: (n) => n * 10 }).union(
      input.window({ window: '1h', name: 'doomed' }).count(),
    );
  for (let writes = 1, hasCrashed = true; hasCrashed; writes++) {
    const job = new Versions({ keyGroups: 2, maxUnfoldedBytes: 1 });
    await job.run(old(false));
    await expect(job.run(old(true))).rejects.toThrow('a bug');
    const options = { dropState: ['doomed', 'feed'] };
    writesLeft = writes;
    hasCrashed = await job.run(next, { ...options, batches: 0 }).then(
      () => false,
      (error) => (expect(error.message).toContain('power cut'), true),
    );
    writesLeft = Infinity;
    const [moved, fromSavepoint] = [new Versions({ maxUnfoldedBytes: 1 }), join(folderWith(), 'saved')];
    await takeSavepoint({ checkpoint: job.checkpoint }, fromSavepoint, false);
    moved.now = job.now;
    for (const [one, from] of [
      [job, {}],
      [moved, { fromSavepoint }],
    ] as const) {
      const batch = (await one.run(next, { ...options, ...from })).at(-1)!;
      expect(batch.map((record) => record[1] ?? record).sort()).toEqual([...Array(8).fill(11), 8]);
      expect([await one.tracesOf('feed'), await one.tracesOf('upgrade')]).toEqual([0, 0]);
      const ledger = await withStoredJob({ checkpoint: one.checkpoint }, ledgerOf);
      expect([...ledger.scope('sizes')]).toEqual([['kept', 8]]);
    }
    expect(hasCrashed || writes > 6).toBe(true);
  }
});
