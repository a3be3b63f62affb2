import { expect, test } from 'vitest';
import { Journal } from '../../src/actors/reporting/job-history.js';

test('a steady input shows a steady rate while the batches slip behind the clock', () => {
  let now = 0;
  const journal = new Journal({ intervalMs: 1000, stages: [], sources: [], outputs: [] }, { now: () => now });
  // A record arrives each millisecond, and a batch takes all that has come when it starts.
  for (const [time, schedulingDelay, numRecords] of [
    [1000, 0, 1000],
    [2000, 1000, 2000],
    [3000, 3000, 3000],
    [8000, 3000, 5000],
  ]) {
    now = time + schedulingDelay;
    journal.begin(time);
    journal.complete({ reports: [], info: { schedulingDelay, numRecords, inputs: [], outputs: [] } });
  }
  expect(journal.batches.map(({ recordsPerSecond }) => recordsPerSecond)).toEqual([1000, 1000, 1000, 1000]);
});
