import { expect, test } from 'vitest';
import { CompactionSchedule } from '../../src/operators/windows/pane-compaction.js';

test('a pane in use is merged, and one that thousands have followed is forgotten', () => {
  const counts = new CompactionSchedule();
  const merged = new Set<number>();
  const add = (time: number) => counts.add(time, 1, () => (merged.add(time), 1));
  for (let piece = 0; piece < 15; piece++) add(-1);
  for (let time = 1; time <= 4000; time++) {
    add(time);
    if (time % 200 === 0) add(0);
  }
  add(-1);
  expect([...merged]).toEqual([0]);
});
