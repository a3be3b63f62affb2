import { expect, test } from 'vitest';
import { registerClass } from '../../../../src/data/value-types.js';
import { drained, FormatDriver, objectBytes, objectFormat, sequenceBytes } from './binary-files.js';

const VERSION_AT = 17;

test('every storable value comes back as it went in', async () => {
  class Point {
    constructor(readonly x: number) {}
  }
  registerClass(Point, { name: 'SavedPoint' });
  const records = [
    ...[undefined, null, -0, NaN, 2n ** 80n, '\ud800', '', new Date(5), /a/gu, new Point(1)],
    ...[new Map([[{ a: 1 }, new Set([1n])]]), Buffer.from('ab'), new Float32Array([1.5]), ['a', [1, null]]],
    JSON.parse('{"__proto__":1}'),
  ];
  expect((await drained(objectFormat(), objectBytes(records))).records).toStrictEqual(records);
});

test('frames stay small when records suddenly grow', async () => {
  const records = [...Array(300).fill(1), ...Array(8).fill('x'.repeat(600_000))];
  const { batches } = await drained(objectFormat(), objectBytes(records), { maxRecords: 1 });
  expect(batches.slice(-7)).toEqual(Array(7).fill([1]));
  expect(batches.flat().reduce((a, b) => a + b)).toBe(records.length);
});

test('a record that cannot be stored, or is too large, is named', () => {
  expect(() => objectBytes([1, 2, { f() {} }, 3])).toThrow(
    /cannot save the record { f: .*: a function cannot be stored/,
  );
  expect(() => objectBytes([Buffer.alloc(64 * 2 ** 20)])).toThrow('it takes more than 67108864 bytes');
});

test('the layout is that of format 1', async () => {
  const bytes = objectBytes(['a']);
  const mark = bytes.toString('hex', 18, 34);
  expect(bytes.toString('latin1', 0, 18)).toBe('millrace objects\0\x01');
  expect(bytes.toString('hex', 34).replaceAll(mark, 'M')).toMatch(
    /^M0000000100000004\w{16}0091a161M0{24}7bd5c66f$/,
  );
});

test('a newer format is refused', async () => {
  const bytes = objectBytes([1]);
  bytes[VERSION_AT] = 2;
  await expect(drained(objectFormat(), bytes)).rejects.toThrow(
    'cannot read in/part-00000: it is an object file of format 2, and this Millrace reads format 1. Upgrade Millrace.',
  );
});

test('the frames before a damaged one are read before it fails', async () => {
  const bytes = objectBytes([1, 2]);
  bytes[bytes.length - 1] ^= 1;
  const driver = new FormatDriver(objectFormat());
  await expect(driver.drain(bytes)).rejects.toThrow(
    `is damaged at byte ${bytes.length - 32}: a frame does not match its checksum`,
  );
  expect(driver.records).toEqual([1, 2]);
});

test("Spark's object files, and files of other kinds, are refused with the cause", async () => {
  const spark = sequenceBytes([], { keyType: 'null', valueType: 'bytes' }, 'none');
  await expect(drained(objectFormat(), spark)).rejects.toThrow(/in\/part-00000: .* Java-serialised objects/);
  await expect(drained(objectFormat(), Buffer.from('a\n'))).rejects.toThrow(
    'it is not a file that saveAsObjectFiles wrote',
  );
});
