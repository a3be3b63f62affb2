import fc from 'fast-check';
import { expect, test } from 'vitest';
import { KeyIndex } from '../../src/data/key-index.js';
import { groupOf, hashOf, keyId } from '../../src/data/keys.js';

test('keys that are equal by value have one id', () => {
  expect(keyId({ a: 1, b: [2] })).toBe(keyId({ b: [2], a: 1 }));
  expect(keyId(new Date(5))).toBe(keyId(new Date(5)));
  expect(keyId(Buffer.of(1))).toBe(keyId(Uint8Array.of(1)));
  expect(keyId(NaN)).toBe(keyId(NaN));
  expect(hashOf(keyId(-0))).toBe(hashOf(keyId(0)));
});

test('keys that only look alike differ', () => {
  const keys = [
    1,
    '1',
    1n,
    [1],
    ['1'],
    { 1: 1 },
    new Date(1),
    true,
    'true',
    null,
    undefined,
    '',
    [],
    {},
    [[]],
  ];
  const more = [['a', 'b'], ['a,b'], ['ab'], '\ud800', '\ufffd', keyId([1]), Uint8Array.of(49)];
  expect(new Set([...keys, ...more].map(keyId)).size).toBe(keys.length + more.length);
});

test('the hash is part of the storage format, and never changes', () => {
  const keys = ['', 'word', '😀', 0, 7, -1.5, 2 ** 40, ['a', 1], { b: null }, 5n, new Date(0)];
  expect(keys.map((key) => hashOf(keyId(key)))).toMatchInlineSnapshot(`
    [
      -1421968373,
      -338164417,
      1787143206,
      -1421968373,
      -99233846,
      -1867408983,
      1657115505,
      1865260594,
      -1821825315,
      -1499568789,
      154910130,
    ]
  `);
});

test('keys spread evenly over the key groups', () => {
  for (const keyAt of [(i) => i, (i) => `user-${i}`, (i) => i * 1000 + 0.5]) {
    const sizes = Array(128).fill(0);
    for (let i = 0; i < 128_000; i++) sizes[groupOf(hashOf(keyId(keyAt(i))), 128)]++;
    expect(Math.min(...sizes)).toBeGreaterThan(850);
    expect(Math.max(...sizes)).toBeLessThan(1150);
  }
});

test('a key index gives slots as a Map would', () => {
  const key = fc.oneof(fc.integer({ min: 0, max: 300 }), fc.string({ maxLength: 2 }), fc.double());
  const agrees = fc.property(fc.array(key, { maxLength: 600, size: 'max' }), (keys) => {
    const [index, slots] = [new KeyIndex(), new Map()];
    for (const key of keys) if (!slots.has(key)) slots.set(key, slots.size);
    expect(keys.map((key) => index.add(key))).toEqual(keys.map((key) => slots.get(key)));
  });
  fc.assert(agrees, { seed: 2, numRuns: 50 });
});
