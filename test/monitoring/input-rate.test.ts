import { expect, test } from 'vitest';
import { JobHistory } from '../../src/actors/reporting/job-history.js';

test('a steady input shows a steady rate while the batches slip behind the clock', () => {
  let now = 0;
  const history = new JobHistory(
    { intervalMs: 1000, stages: [], sources: [], outputs: [] },
    { now: () => now },
  );
  history.apply({ type: 'leadership.changed', isLeader: true });
  // A record arrives each millisecond, and a batch takes all that has come when it starts.
  for (const [time, schedulingDelay, numRecords] of [
    [1000, 0, 1000],
    [2000, 1000, 2000],
    [3000, 3000, 3000],
    [8000, 3000, 5000],
  ]) {
    now = time + schedulingDelay;
    history.apply({ type: 'batch.started', time });
    const batch = { reports: [], info: { schedulingDelay, numRecords, inputs: [], outputs: [] } };
    history.apply({ type: 'batch.committed', batch });
  }
  const { batches } = history.report('main', -Infinity)!;
  expect(batches.map(({ recordsPerSecond }) => recordsPerSecond)).toEqual([1000, 1000, 1000, 1000]);
});
