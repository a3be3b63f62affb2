import { expect, test } from 'vitest';
import { HeapSizeEstimator } from '../../src/data/heap-size.js';

const bytesOf = (value: unknown) => new HeapSizeEstimator().bytesOf(value);
const thousand = (item: (i: number) => unknown) => Array.from({ length: 1000 }, (_, i) => item(i));

test('a long collection counts for all of its items', () => {
  const texts = thousand((i) => String(i).padEnd(1000));
  for (const value of [texts, texts.map((text) => ({ text })), new Set(texts), new Map(texts.entries())])
    expect(bytesOf(value) / 1e6).toBeCloseTo(1.1, 0);
});

test('neither what records share nor one large record is multiplied', () => {
  const [table, text] = [new Uint8Array(1e6), 'x'.repeat(1e6)];
  expect(bytesOf(thousand((i) => ({ i, table, text })))).toBeLessThan(3e6);
  expect(bytesOf(thousand((i) => (i === 500 ? text : 'small')))).toBeLessThan(2e6);
});

test('a record that holds itself, or whose getter throws, does no harm', () => {
  const circle: unknown[] = [];
  circle.push(circle, circle);
  expect(bytesOf(circle)).toBeLessThan(100);
  const hostile = {
    get field() {
      throw new Error('not now');
    },
  };
  expect(bytesOf([hostile])).toBe(0);
});
