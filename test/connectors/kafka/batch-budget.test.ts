import { expect, test } from 'vitest';
import { rateBudget, allocateRecords } from '../../../src/connectors/kafka/batch-budget.js';

const backlogs = (...records: number[]) => records.map((records) => ({ records, bytesPerRecord: 10 }));
const sum = (numbers: number[]) => numbers.reduce((a, b) => a + b, 0);

test('a rate of less than a record a batch adds up', () => {
  const batches = Array.from({ length: 100 }, (_, n) => rateBudget(2.5, 1_800_000_000_000 + n * 100, 100));
  expect([sum(batches), Math.max(...batches)]).toEqual([25, 1]);
});

test('partitions share a batch in proportion to their backlogs, within both limits', () => {
  expect(allocateRecords(backlogs(3, 0, 4), Infinity, 1000, 0)).toEqual([3, 0, 4]);
  expect(allocateRecords(backlogs(300, 0, 100), 100, 1e9, 1)).toEqual([75, 0, 25]);
  expect(allocateRecords(backlogs(300, 0, 100), Infinity, 400, 1)).toEqual([30, 0, 10]);
});

test('a record that is larger than a batch still moves, and no partition starves', () => {
  const turns = Array.from({ length: 20 }, (_, turn) =>
    allocateRecords(backlogs(9, 9, 9, 9, 9), 100, 1, turn),
  );
  expect(turns.map(sum)).toEqual(Array(20).fill(1));
  expect(new Set(turns.map((allocated) => allocated.indexOf(1))).size).toBe(5);
});
