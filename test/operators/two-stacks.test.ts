import fc from 'fast-check';
import { expect, test } from 'vitest';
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
    const stacks = new TwoStacks(inOrder);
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
