import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PaneAggregator } from '../../src/operators/windows/pane-aggregator.js';
import { TwoStacks } from '../../src/operators/windows/two-stacks.js';

// It changes its first argument, and its result shows the order of the values.
const append = (_key, a, b) => (a.push(...b), a);

test.each([false, true])("a key's total is its values in order of time (panes in order: %s)", (inOrder) => {
  const step = fc.record({
    adds: fc.array(fc.tuple(fc.nat(100), fc.integer({ min: 1, max: 6 })), { maxLength: 60 }),
    advance: fc.nat(7),
    looks: fc.boolean(),
  });
  const holds = fc.property(fc.array(step, { maxLength: 25 }), (steps) => {
    const stacks = new TwoStacks(inOrder, (time) => Math.ceil(time / 4) * 4);
    let [now, serial, held] = [0, 0, [] as { key: number; time: number; value: number }[]];
    for (const { adds, advance, looks } of steps) {
      for (const [key, anyAhead] of adds) {
        const ahead = inOrder ? 6 : anyAhead;
        held.push({ key, time: now + ahead, value: ++serial });
        stacks.add(key, now + ahead, [serial], append);
      }
      now += advance;
      stacks.evict(now);
      held = held.filter(({ time }) => time > now).sort((a, b) => a.time - b.time);
      const expected = new Map();
      for (const { key, value } of held) expected.set(key, [...(expected.get(key) ?? []), value]);
      expect(stacks.size).toBe(expected.size);
      if (!looks) continue;
      const slots = [...Array(stacks.slots).keys()].filter((slot) => stacks.has(slot));
      expect(new Map(slots.map((slot) => [stacks.keyAt(slot), stacks.totalAt(slot, append)]))).toEqual(
        expected,
      );
    }
  });
  fc.assert(holds, { seed: 1, numRuns: 100 });
});

test('a total costs a few merges, however many panes the window has', () => {
  const stacks = new TwoStacks(true);
  let merges = 0;
  const add = (_key, a, b) => (merges++, a + b);
  for (let time = 1; time <= 5000; time++) {
    stacks.add('k', time, 1, add);
    stacks.evict(time - 500);
    expect(stacks.totalAt(0, add)).toBe(Math.min(time, 500));
  }
  expect(merges).toBeLessThan(3 * 5000);
});

test('key groups build their fronts in different batches', () => {
  const shape = { windowMs: 64, slideMs: 1 };
  const groups = Array.from({ length: 8 }, (_, group) => new PaneAggregator(shape, group, 'arrival').totals);
  const merges: number[] = [];
  for (let time = 1; time <= 400; time++) {
    merges[time] = 0;
    const add = (_key, a, b) => (merges[time]++, a + b);
    for (const totals of groups) {
      totals.add('k', time, 1, add);
      totals.evict(time - 64);
      expect(totals.totalAt(0, add)).toBe(Math.min(time, 64));
    }
  }
  // Only when the window first fills do all build at once.
  expect(Math.max(...merges.slice(66))).toBeLessThan(2 * 64);
});

test('its size follows what it holds, whichever entries are free', () => {
  const stacks = new TwoStacks(true);
  const longer = (_key, a, b) => (a.length > b.length ? a : b);
  for (let time = 1; time <= 8; time++) {
    for (let key = 0; key < 100; key++)
      stacks.add(key, time, String(key * time).padEnd(10_000, `${time}`), longer);
    stacks.evict(time - 1);
    expect(stacks.sizeBytes / 1e6).toBeCloseTo(1, 0);
  }
});
